"""Clients for the brokers, all with the same security."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from slotwatchd.errors import CannotRunError, first_cause
from slotwatchd.kafka.records import Outgoing, Received
from slotwatchd.kafka.topics import LARGEST_RECORD_BYTES
from slotwatchd.settings import KafkaSettings


def ssl_context(settings: KafkaSettings) -> ssl.SSLContext | None:
    if not (tls := settings.tls):
        return None
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            context.load_cert_chain(tls.cert_file, tls.key_file)
    except OSError as error:
        raise CannotRunError(f"cannot load the files of kafka.tls: {error}") from None
    return context


def _options(settings: KafkaSettings) -> dict[str, Any]:
    protocol = ("SASL_" if settings.sasl else "") + ("SSL" if settings.tls else "PLAINTEXT")
    options = {"bootstrap_servers": list(settings.brokers), "client_id": "slotwatch", "security_protocol": protocol}
    if sasl := settings.sasl:
        options |= {
            "sasl_mechanism": sasl.mechanism,
            "sasl_plain_username": sasl.username,
            "sasl_plain_password": sasl.password,
        }
    return {**options, "ssl_context": ssl_context(settings)}


def explain(settings: KafkaSettings, error: BaseException) -> str:
    error = first_cause(error)
    text = str(error) or type(error).__name__
    if "bootstrap" in text or isinstance(error, TimeoutError):
        text = "no broker answers, or one refuses our TLS or SASL settings"
    return f"cannot use Kafka at {','.join(settings.brokers)}: {text}"


@asynccontextmanager
async def _started(client: Any) -> AsyncIterator[Any]:
    try:
        await client.start()
        yield client
    finally:
        # A producer's own stop waits for ever for records that cannot be sent. They were never acknowledged.
        if isinstance(client, AIOKafkaProducer) and client._sender.sender_task:
            client._message_accumulator.fail_all(KafkaError("stopping"))
        # A consumer that is stopped between two tries at a fetch raises CancelledError, which is not about our task.
        stop = asyncio.create_task(client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())
        await asyncio.wait([stop])
        if stop.cancelled():
            await client._client.close()
        else:
            stop.result()


def admin(settings: KafkaSettings) -> Any:
    return _started(AIOKafkaAdminClient(**_options(settings)))


def producer(settings: KafkaSettings) -> Any:
    """Idempotent, so it retries until a broker acknowledges, and keeps each partition's order."""
    sizes = {"max_request_size": LARGEST_RECORD_BYTES, "max_batch_size": 2**19}
    return _started(AIOKafkaProducer(**_options(settings), **sizes, enable_idempotence=True))


def consumer(settings: KafkaSettings, **options: Any) -> Any:
    options = {"enable_auto_commit": False, "auto_offset_reset": "earliest", **options}
    return _started(AIOKafkaConsumer(**_options(settings), **options))


def member(settings: KafkaSettings, group: str, **options: Any) -> Any:
    session_ms, heartbeat_ms = int(1000 * settings.session_timeout_s), int(1000 * settings.heartbeat_s)
    return consumer(
        settings, group_id=group, session_timeout_ms=session_ms, heartbeat_interval_ms=heartbeat_ms, **options
    )


def prompt_consumer(settings: KafkaSettings) -> Any:
    """For `read`. A broker answers in order, so a fetch that waits at the end of a partition holds up the next."""
    return consumer(settings, fetch_max_wait_ms=10)


async def acknowledged(record: Outgoing, sender: Any) -> str:
    """For commands, which must not wait for ever. Returns its place, as `Received.place`."""
    async with asyncio.timeout(60):
        stored = await (await record.send(sender))
    return f"{stored.topic}/{stored.partition}/{stored.offset}"


async def read(reader: Any, place: TopicPartition, start: int, stop: int) -> AsyncIterator[Received]:
    """Those of the records in this range of offsets that the broker still has."""
    first, end = (await reader.beginning_offsets([place]))[place], (await reader.end_offsets([place]))[place]
    reader.assign([place])
    reader.seek(place, max(start, first))
    while await reader.position(place) < min(stop, end):
        for message in (await reader.getmany(place, timeout_ms=500)).get(place, ()):
            if message.offset < stop:
                yield Received.of(message, message.timestamp / 1000)
    reader.pause(place)


def partitions(settings: KafkaSettings, topics: Iterable[str]) -> list[TopicPartition]:
    return [TopicPartition(topic, number) for topic in topics for number in range(settings.partitions)]
