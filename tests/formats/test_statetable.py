"""The reader of many lines at once, against Python's own `float` and `datetime`."""

from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np
import pytest

from slotwatch.formats import statelines, statetable
from slotwatch.formats.fields import Field

START, EPOCH = datetime(2023, 12, 30, 22, tzinfo=UTC), datetime(2000, 1, 1, tzinfo=UTC)
LINE = "2024-03-01T12:00:00.000 7000.125 -1.5 2.25 0.5 7.5 -0.25"


def written(seed, count):
    """Lines in one writer's style, and the rows that they mean."""
    random, lines, rows = Random(seed), [], []
    date, zone = random.choice(["%Y-%m-%d", "%Y-%j"]), random.choice(["", "Z"])
    number, gap = random.choice(["{!r}", "{:+.9f}", "{:20.12E}", "{:.0f}"]), random.choice([" ", "\t", "   "])
    width = random.choice([6, 9])
    for index in range(count):
        lines += [" "] * (random.random() < 0.05)
        time = START + timedelta(seconds=900 * index, microseconds=random.choice([0, 500000, 123456]))
        words = [number.format(random.uniform(-8000, 8000)) for _ in range(width)]
        stamp = time.strftime(f"{date}T%H:%M:%S.%f").rstrip("0").rstrip(".")
        lines.append(random.choice(["", " "]) + gap.join([stamp + zone, *words]))
        rows.append([len(lines) + 6, (time - EPOCH).total_seconds() + 37, *map(float, words[:6])])
    return lines, np.array(rows)


@pytest.mark.parametrize("seed", range(16))
def test_each_writers_style_is_read_exactly(seed):
    lines, rows = written(seed, 200)
    table = statetable.read([Field(7, "", "\n".join(lines[:50])), Field(57, "", "\n".join(lines[50:]))], "UTC")
    np.testing.assert_array_equal(np.delete(table, 1, axis=1), np.delete(rows, 1, axis=1))
    np.testing.assert_allclose(table[:, 1], rows[:, 1], rtol=0, atol=3e-7)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("7000.125", "7000.12\0"),
        ("7000.125", "7000,125"),
        ("7000.125", "1e999"),
        ("7000.125", "NaN"),
        ("7000.125", "null"),
        ("-1.5", "+-1.5"),
        (" 2.25", ""),
        ("03-01", "02-30"),
        ("T12", "T24"),
        ("00.000", "61.000"),
        ("00.000", "00.0x0"),
    ],
)
def test_a_damaged_line_is_refused_alone(old, new):
    rows, errors = statelines.read([Field(1, "", "\n".join([LINE, LINE.replace(old, new), LINE]))], "UTC")
    assert (rows[:, 0].tolist(), [error.line for error in errors]) == ([1, 3], [2])


def test_lines_keep_their_numbers_through_a_long_file(monkeypatch):
    monkeypatch.setattr(statelines, "_BATCH_CHARACTERS", 50_000)
    lines, rows = written(1, 6000)
    lost = int(rows[5000, 0])
    lines[lost - 7] = "lost"
    table, errors = statelines.read([Field(7, "", "\n".join(lines))], "UTC")
    assert [error.line for error in errors] == [lost]
    np.testing.assert_allclose(table, np.delete(rows, 5000, axis=0), rtol=0, atol=3e-7)
