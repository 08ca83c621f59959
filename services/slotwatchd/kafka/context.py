"""What the parts of one worker process share."""

import asyncio
from dataclasses import dataclass, field

from slotwatchd.kafka.fleets import Fleets
from slotwatchd.kafka.metrics import Metrics
from slotwatchd.kafka.topics import Topics
from slotwatchd.service import Troubles


@dataclass(frozen=True)
class Context:
    topics: Topics
    fleets: Fleets
    troubles: Troubles
    metrics: Metrics
    stopping: asyncio.Event
    missing_topics: set[str] = field(default_factory=set)  # of screening, which is then off
