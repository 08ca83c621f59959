"""A Kafka stage whose recovery stalls. No broker does that on demand, so a mock stands in for Faust."""

import asyncio
from types import SimpleNamespace
from unittest.mock import AsyncMock, MagicMock

import pytest

from slotwatchd.kafka import stage
from slotwatchd.kafka.topics import Topics
from slotwatchd.service import Troubles
from slotwatchd.settings import KafkaSettings


@pytest.mark.parametrize(("joined", "moves_until_s", "ends_s"), [(True, 100, 140), (False, 0, 170)])
def test_it_ends_once_it_gets_no_further_and_not_before(monkeypatch, joined, moves_until_s, ends_s):
    app = MagicMock(crashed=False, rebalancing=True, start=AsyncMock(), stop=AsyncMock())
    app.tables.recovery.active_offsets = offsets = {}
    now_s = 0

    def stopping():
        """It is asked once in each round."""
        nonlocal now_s
        now_s += 10
        offsets["changelog"] = min(now_s, moves_until_s)
        return now_s > 300

    monkeypatch.setattr(stage, "_app", lambda *_: app)
    monkeypatch.setattr(stage, "time", SimpleNamespace(monotonic=lambda: now_s))
    context = MagicMock(topics=Topics(KafkaSettings((), session_timeout_s=30)), troubles=Troubles())
    context.stopping.is_set = stopping

    async def run():
        own = stage.Stage(context, "track", None, None, None)
        if joined:
            await app.on_partitions_assigned.connect.call_args.args[0]()
        await own.run()

    with pytest.raises(RuntimeError, match="track got no further"):
        asyncio.run(run())
    assert now_s == ends_s
    app.stop.assert_awaited_once()
