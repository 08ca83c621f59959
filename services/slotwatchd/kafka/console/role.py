"""The console role's own task. It joins no group, so any number of workers may have it."""

import asyncio
from typing import Any

from slotwatchd.errors import first_cause
from slotwatchd.kafka import connection
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.ledger_topic import LedgerTopic


async def run(context: Context, topic: LedgerTopic, producer: Any) -> None:
    """Follows the alarm list until the daemon stops. After an error, call it again."""
    kafka = context.topics.settings
    try:
        async with (
            connection.consumer(kafka) as reader,
            connection.consumer(kafka) as offsets,
            asyncio.TaskGroup() as tasks,
        ):
            following = tasks.create_task(topic.follow(reader))
            await topic.catch_up(offsets)
            topic.producer = producer
            context.troubles.report("console", None)
            await context.stopping.wait()
            following.cancel()
    except ExceptionGroup as failures:
        raise first_cause(failures) from None
    finally:
        topic.producer = None
