"""Every topic and consumer group: its name, and how it is kept."""

import logging
from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from slotwatchd.errors import CannotRunError
from slotwatchd.settings import KafkaSettings

_log = logging.getLogger(__name__)
INPUTS = ("tle", "oem", "maneuver")
STAGES = ("decode", "track", "assess", "alarm")
LARGEST_RECORD_BYTES = 32 * 2**20  # of our own; a dead letter holds a whole input
_WEEK_MS = 7 * 86400 * 1000


@dataclass(frozen=True)
class Topics:
    """What belongs to a generation can be worked out again from the inputs, by starting the next one."""

    settings: KafkaSettings

    def public(self, name: str) -> str:
        return f"{self.settings.prefix}.{name}"

    def own(self, name: str) -> str:
        return f"{self.settings.prefix}.g{self.settings.generation}.{name}"

    def changelog(self, stage: str) -> str:
        return self.own(f"{stage}-state-changelog")  # as Faust names the table `state` of the app `own(stage)`

    def sources(self, stage: str) -> list[str]:
        return {
            "decode": [self.public(name) for name in INPUTS],
            "track": [self.own("messages")],
            "assess": [self.own("updates")],
            "alarm": [self.public("points")],
            "sink": [self.public("points"), self.public("alarms")],
        }[stage]

    def of_screening(self) -> tuple[str, str]:
        return self.own("catalogue"), self.public("screening")

    def of_feeds(self) -> str:
        return self.public("feeds")

    def configs(self) -> dict[str, dict[str, object]]:
        ours = {"max.message.bytes": LARGEST_RECORD_BYTES}
        forever = {"cleanup.policy": "delete", "retention.ms": -1, "retention.bytes": -1}
        passing = {**ours, **forever, "retention.ms": _WEEK_MS}
        # Short segments, since only closed ones are compacted, and a restart reads all that is not.
        compacted = {**ours, "cleanup.policy": "compact", "segment.ms": 600_000, "segment.bytes": 64 * 2**20}
        # The broker's time is the time of receipt, whatever a sender's clock says.
        inputs = {
            **forever,
            "message.timestamp.type": "LogAppendTime",
            "max.message.bytes": self.settings.max_message_bytes + 4096,
        }
        return {
            **{self.public(name): inputs for name in INPUTS},
            self.public("dead-letters"): {**ours, **forever},
            self.public("points"): passing,
            self.public("alarms"): {**ours, **forever},  # an alarm may stay open for months with no new record
            self.public("paging"): compacted,
            self.public("screening"): compacted,
            self.of_feeds(): compacted,
            self.own("catalogue"): passing,
            self.own("fleet"): {**ours, **forever},
            self.own("messages"): passing,
            self.own("updates"): passing,
            **{self.changelog(stage): {**compacted, "delete.retention.ms": 3_600_000} for stage in STAGES},
        }


async def create(admin: AIOKafkaAdminClient, topics: Topics) -> set[str]:
    """Those that are missing. One that exists is left as it is, but must have the right number of partitions.

    Returns those of screening and the feeds that the broker refused: a worker that may not create them goes on without.
    """
    settings, existing = topics.settings, set(await admin.list_topics())
    single = topics.own("fleet"), topics.public("paging"), topics.of_feeds(), *topics.of_screening()
    counts = {name: 1 if name in single else settings.partitions for name in topics.configs()}
    new, refused = [], set()
    for name, config in topics.configs().items():
        if name not in existing:
            topic = NewTopic(name, counts[name], 1, topic_configs={key: str(value) for key, value in config.items()})
            topic.replication_factor = settings.replicas or -1  # which the constructor takes for a mistake
            new.append(topic)
    for name, code, *message in (await admin.create_topics(new)).topic_errors if new else ():
        if code and for_code(code) is not TopicAlreadyExistsError:
            cause = f"cannot create the topic {name}: {message[0] if message else for_code(code).__name__}"
            if name in topics.of_screening():
                _log.warning("%s; nothing is screened until it exists and the workers restart", cause)
            elif name != topics.of_feeds():
                raise CannotRunError(cause)
            refused.add(name)
        if not code:
            _log.info("created the topic %s", name)
    for topic in await admin.describe_topics(sorted(existing & counts.keys())) if existing & counts.keys() else ():
        if (count := len(topic["partitions"])) not in (0, counts[topic["topic"]]):
            raise CannotRunError(
                f"the topic {topic['topic']} has {count} partitions, but kafka.partitions is {counts[topic['topic']]}: "
                "state is kept by partition, so the two must agree"
            )
    return refused
