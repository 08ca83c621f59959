"""What the parts of one worker process share."""

import asyncio
from dataclasses import dataclass, field

from slotwatchd.kafka.feed_topic import FeedTopic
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
    feeds: FeedTopic  # followed by the roles that show how the feeds stand
    missing_topics: set[str] = field(default_factory=set)  # of screening or the feeds, which are then off
