"""Element sets for a command."""

import asyncio
import json

import pytest

from providers import CelesTrak
from slotwatchd.errors import CannotRunError
from slotwatchd.feeds import once


def numbers(answers):
    return [[row["NORAD_CAT_ID"] for row in json.loads(body)] for _, body in answers]


def test_without_settings_it_asks_celestrak_and_then_gives_the_kept_answers(settings, monkeypatch):
    with CelesTrak() as server:
        monkeypatch.setenv("SLOTWATCH_CELESTRAK_URL", server.url)
        first = once.fetch_elements([90001, 100002, 90001], settings())
        assert numbers(first) == [[90001], [100002]]
        assert once.fetch_elements([90001, 100002], settings()) == first
        assert once.fetch_elements([100002], settings()) == first[1:]
        assert len(server.seen) == 2


def test_space_track_comes_first_with_history_and_is_left_alone_for_two_hours(
    settings, space_track, celestrak, clock, tmp_path
):
    own = settings(celestrak.table() + space_track.table(tmp_path, "history_days = 3"))
    first = asyncio.run(once.fetch([90001, 90002], own, clock.time))
    assert numbers(first) == [[90001, 90002] * 4, [90001, 90002]]
    clock.unix_s += 7199
    assert asyncio.run(once.fetch([90001, 90002], own, clock.time)) == first
    assert len(space_track.seen) == 3
    clock.unix_s += 2
    later = asyncio.run(once.fetch([90001, 90002], own, clock.time))
    assert later[0] == first[0]
    assert later[1][0] != first[1][0]
    assert (len(space_track.asked("gp_history")), len(space_track.asked("/gp/")), celestrak.seen) == (1, 2, [])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((404, b"No GP data found"), "HTTP 404.*feeds resume celestrak"),
        ((200, b"No GP data found"), "No GP data.*before"),
    ],
)
def test_a_failure_names_its_cause_and_is_not_asked_again(settings, celestrak, clock, answer, cause):
    celestrak.script = [answer]
    for _ in range(2):
        with pytest.raises(CannotRunError, match=f"no element set of 90001: .*{cause}"):
            asyncio.run(once.fetch([90001], settings(celestrak.table()), clock.time))
    assert len(celestrak.seen) == 1


def test_a_request_that_reached_nobody_may_be_made_again_at_once(settings, celestrak, clock):
    with CelesTrak() as gone:
        pass
    with pytest.raises(CannotRunError, match=r"cannot connect to 127\.0\.0\.1"):
        asyncio.run(once.fetch([90001], settings(gone.table()), clock.time))
    assert numbers(asyncio.run(once.fetch([90001], settings(celestrak.table()), clock.time))) == [[90001]]
