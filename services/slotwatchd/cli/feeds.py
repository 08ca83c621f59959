"""`slotwatch feeds`. It works on the feeds' own store, so the daemon need not be running."""

import argparse
import asyncio
from collections.abc import Awaitable, Callable, Mapping

from slotwatchd import report
from slotwatchd.cli.on_kafka import require_kafka, run_once
from slotwatchd.errors import DONE, CannotRunError
from slotwatchd.feeds.folder import Folder
from slotwatchd.feeds.record import Record, Stop, StoreError
from slotwatchd.feeds.standing import Standing, stamp
from slotwatchd.settings import KafkaSettings, load_settings


def _row(feed: Standing) -> list[str]:
    state = "stopped" if feed.stopped else "failing" if feed.trouble else "good"
    answered = stamp(feed.answered_unix_s) if feed.answered_unix_s else "never"
    return [feed.name, state, answered, str(feed.requests), feed.trouble or ""]


async def _act(
    args: argparse.Namespace, records: Mapping[str, Record], resume: Callable[[str, Stop], Awaitable[None]], place: str
) -> None:
    if args.action != "resume":
        rows = [_row(Standing.of(name, record)) for name, record in records.items()]
        header = ["FEED", "STATE", "LAST GOOD ANSWER", "REQUESTS", "TROUBLE"]
        print(
            *(report.table(header, rows) if rows else [f"no feed has been asked, by the record in {place}"]), sep="\n"
        )
    elif args.name not in records:
        raise CannotRunError(f"there is no feed {args.name!r} in {place}, which has {', '.join(records) or 'none'}")
    elif stop := records[args.name].stop:
        await resume(args.name, stop)
        print(f"{args.name}: resumed; each query is made again when the provider's rules allow")
    else:
        print(f"{args.name}: it is not stopped")


async def _in_folder(args: argparse.Namespace, folder: Folder) -> None:
    await _act(args, {name: await folder.load(name) for name in await folder.names()}, folder.resume, str(folder.path))


async def _on_kafka(args: argparse.Namespace, settings: KafkaSettings) -> None:
    from slotwatchd.kafka import connection, feed_topic, topics

    topic = feed_topic.FeedTopic(topics.Topics(settings))
    async with connection.admin(settings) as admin, connection.prompt_consumer(settings) as reader:
        if topic.place.topic in await admin.list_topics():
            await topic.catch_up(reader)
    await _act(args, {name: topic.record(name) for name in topic.names()}, topic.resume, topic.place.topic)


def run(args: argparse.Namespace) -> int:
    settings = load_settings(args.config, auth=False)
    try:
        if settings.kafka and not args.data:
            run_once(require_kafka(settings, "feeds"), _on_kafka(args, settings.kafka))
        else:
            asyncio.run(_in_folder(args, Folder(args.data or settings.data)))
    except StoreError as error:
        raise CannotRunError(str(error)) from None
    return DONE
