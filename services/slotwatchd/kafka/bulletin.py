"""The reports of all the workers to InfluxDB. A sink makes them from what the brokers hold, so no other role needs
to reach InfluxDB. Several sinks say the same.
"""

import asyncio
import logging
from functools import partial
from typing import Any

from slotwatchd.feeds import standing
from slotwatchd.grafana.bulletin import Bulletin, Sight
from slotwatchd.kafka import connection
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.ledger_topic import LedgerTopic
from slotwatchd.kafka.progress import Progress
from slotwatchd.kafka.topics import STAGES
from slotwatchd.settings import InfluxSettings, PagingSettings

_log = logging.getLogger(__name__)
_RETRY_S, _ANSWER_S = 2.0, 10.0


async def _look(context: Context, topic: LedgerTopic, progress: Progress, offsets: Any) -> Sight | None:
    topics = context.topics
    async with asyncio.timeout(_ANSWER_S):
        backlog = {stage: await progress.lag(stage, await progress.ends(stage)) for stage in (*STAGES, "sink")}
        letters = await offsets.end_offsets(connection.partitions(topics.settings, [topics.public("dead-letters")]))
    async with asyncio.timeout(10 * _ANSWER_S):  # at first it has the whole history of alarms to read
        await topic.catch_up(offsets)
    if not (fleet := context.fleets.at(context.fleets.version)):
        return None
    progress_unix_s = max(topic.status.checked_unix_s, topic.pulse_unix_s)
    troubles = [*context.troubles.values(), *standing.warnings(context.feeds.standings())]
    return Sight(fleet, topic.ledger, topic.status, progress_unix_s, troubles, backlog, sum(letters.values()))


async def report(context: Context, influxdb: InfluxSettings, paging: PagingSettings, connected: asyncio.Event) -> None:
    """Until it is cancelled. A failure is no reason to be unready: Grafana finds the daemon silent."""
    kafka, topic, bulletin, logged = (
        context.topics.settings,
        LedgerTopic(context.topics),
        Bulletin(influxdb, paging),
        "",
    )
    await connected.wait()
    while True:
        try:
            async with (
                connection.admin(kafka) as admin,
                connection.consumer(kafka) as offsets,
                connection.consumer(kafka) as reader,
                asyncio.TaskGroup() as tasks,
            ):
                tasks.create_task(topic.follow(reader))
                await bulletin.run(partial(_look, context, topic, Progress(context.topics, admin, offsets), offsets))
        except Exception as error:
            if (trouble := connection.explain(kafka, error)) != logged:
                _log.error("cannot report to Grafana: %s", logged := trouble)
            await asyncio.sleep(_RETRY_S)
