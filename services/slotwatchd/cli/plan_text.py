"""A plan for a terminal: its burns, figures and checks, with its plots in characters."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle, zip_longest

import numpy as np

from slotwatch.orbits.timescales import format_unix
from slotwatch.plan.result import Chart, Plan, TradeMap, Value

_WIDTH, _HEIGHT, _GUTTER = 72, 13, 10
_MOST_ROWS, _MANY_FIGURES, _PAGE = 40, 15, 120
_SIGNS = {"plan": "*o#@%&", "case": "+x~^v", "without": ".,:"}


def _cell(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) and len(value) == 20 and value[10] == "T":
        return value[:19].replace("T", " ")
    return "-" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _widths(lines: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*lines, strict=True)]


def _stacked(lines: list[list[str]]) -> list[list[str]]:
    """With each heading's words over one another, so that a column is little wider than its values."""
    heads = [
        textwrap.wrap(key.replace("_", " "), max(width, 9), break_long_words=False)[::-1]
        for key, width in zip(lines[0], _widths(lines[1:]), strict=True)
    ]
    return [*map(list, reversed(list(zip_longest(*heads, fillvalue="")))), *lines[1:]]


def _table(rows: Sequence[dict[str, Value]]) -> Iterator[str]:
    lines = [list(rows[0]), *([_cell(value) for value in row.values()] for row in rows[:_MOST_ROWS])]
    if len(lines) <= 3 and sum(map(len, lines[0])) > 100:  # few and wide: turned on its side
        lines = [list(line) for line in zip(*lines, strict=True)]
    elif sum(_widths(lines)) + 2 * len(lines[0]) > _PAGE:
        lines = _stacked(lines)
    widths = _widths(lines)
    for line in lines:
        yield "  " + "  ".join(map(str.ljust, line, widths)).rstrip()
    if len(rows) > _MOST_ROWS:
        yield f"  and {len(rows) - _MOST_ROWS} more, which --format jsonl gives"


def _dates(unix_s: Sequence[int], width: int) -> str:
    shown = 16 if unix_s[-1] - unix_s[0] < 3 * 86400 else 10
    first, last = (format_unix(unix_s[end])[:shown].replace("T", " ") for end in (0, -1))
    return " " * (_GUTTER + 2) + first + last.rjust(max(width - len(first), 11))


def _chart(chart: Chart) -> Iterator[str]:
    (low, high), grid = chart.span, np.full((_HEIGHT, _WIDTH), " ")
    labels = {0: high, _HEIGHT - 1: low}

    def row(value: float) -> int:
        return round((high - value) / (high - low) * (_HEIGHT - 1))

    for level in sorted(chart.levels, key=lambda level: level.hard):
        if low <= level.value <= high:
            grid[row(level.value)], labels[row(level.value)] = "=" if level.hard else "-", level.value
    keys, times = [], np.linspace(chart.unix_s[0], chart.unix_s[-1], _WIDTH)
    for role in ("without", "case", "plan"):
        for line, sign in zip((line for line in chart.lines if line.role == role), cycle(_SIGNS[role]), strict=False):
            keys.append(f"{sign} {line.label}")
            for column, value in enumerate(np.interp(times, chart.unix_s, np.array(line.values, float)).tolist()):
                if low <= value <= high:
                    grid[row(value), column] = sign
    yield f"{chart.title} ({chart.unit})"
    for index, cells in enumerate(grid):
        yield f"{f'{labels[index]:.5g}' if index in labels else '':>{_GUTTER}} |{''.join(cells)}".rstrip()
    yield _dates(chart.unix_s, _WIDTH)
    levels = dict.fromkeys(
        f"{'=' if item.hard else '-'} {item.label}" for item in chart.levels if low <= item.value <= high
    )
    indent = " " * (_GUTTER + 2)
    yield from textwrap.wrap(
        "   ".join(key.replace(" ", "\xa0") for key in (*keys[::-1], *levels)),
        110,
        initial_indent=indent,
        subsequent_indent=indent,
    )


def _map(trade: TradeMap) -> Iterator[str]:
    """A few of its dates and sizes, in figures."""
    columns, rows = (
        np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()
        for count, most in ((len(trade.unix_s), 6), (len(trade.delta_v_m_s), 12))
    )

    def cell(row: int, column: int) -> str:
        days, radial_km = trade.days_to_passing[row][column], trade.radial_km[row][column]
        return ("no passing" if days is None else f"{days:.1f} {radial_km:+.2f}") + " *" * trade.fits[row][column]

    yield f"{trade.pole.capitalize()}: days from now to the passing, and radial separation (km); * fits"
    yield from _table(
        [
            {
                "burn m/s": f"{trade.delta_v_m_s[row]:+.4f}",
                **{format_unix(trade.unix_s[column])[:10]: cell(row, column) for column in columns},
            }
            for row in reversed(rows)
        ]
    )


def _figures(figures: dict[str, Value]) -> list[str]:
    """Many go in two columns."""
    width = max(map(len, figures))
    lines = [f"  {key:{width}}  {_cell(value)}" for key, value in figures.items()]
    half, width = -(-len(lines) // 2), max(map(len, lines))
    if len(lines) < _MANY_FIGURES or 2 * width + 2 > _PAGE:
        return lines
    return [
        f"{left:{width}}  {right}".rstrip() for left, right in zip_longest(lines[:half], lines[half:], fillvalue="")
    ]


def _basis(plan: Plan) -> str:
    if plan.planner == "ascent" and "case" not in plan.figures:  # which it names once it has a track
        return "From launch, by the scenario."
    return f"As at {_cell(plan.issued[:19] + 'Z')} UTC, on data of {_cell(plan.data_time)}."


def render(plan: Plan) -> str:
    burns: list[dict[str, Value]] = [
        {
            "satellite": burn.satellite,
            "time (UTC)": burn.time,
            "transverse m/s": f"{burn.delta_v_m_s[1]:+.5f}",
            "normal m/s": f"{burn.delta_v_m_s[2]:+.5f}",
            "latitude deg": f"{burn.latitude_deg:.1f}",
            "purpose": burn.purpose,
        }
        for burn in plan.burns
    ]
    parts = [[*textwrap.wrap(plan.summary, 110), _basis(plan)]]
    if burns:
        parts.append(["Burns" if plan.fits else "The nearest miss", *_table(burns)])
    if cancelled := [notice.id for notice in plan.notices if notice.status == "cancelled"]:
        parts.append([f"Cancels {', '.join(cancelled)}"])
    if plan.figures:
        parts.append(_figures(plan.figures))
    parts += [[table.title, *(_table(table.rows) if table.rows else ["  none"])] for table in plan.tables]
    parts += [*(list(_map(trade)) for trade in plan.maps), *(list(_chart(chart)) for chart in plan.charts)]
    if plan.checks:
        lines = (f"  {check.verdict:5}  {' / '.join(check.satellites)}: {check.text}" for check in plan.checks)
        wrapped = (textwrap.fill(line, _PAGE, subsequent_indent=" " * 9, break_on_hyphens=False) for line in lines)
        parts.append(["Against the fleet", *wrapped])
    return "\n\n".join("\n".join(part) for part in parts).replace("\xa0", " ")
