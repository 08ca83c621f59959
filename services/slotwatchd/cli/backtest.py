"""`slotwatch backtest`."""

import argparse
import json
import sys
from bisect import bisect
from math import inf, isnan

from slotwatch.fleet.model import Satellite
from slotwatch.pipeline import backtest
from slotwatch.pipeline.backtest import Score
from slotwatchd import report
from slotwatchd.cli import history
from slotwatchd.cli.flags import time_flag_s
from slotwatchd.cli.output import require_plot_name
from slotwatchd.cli.progress import Progress
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError

_NAMES = {"ground_track_km": ("ground track", "km", ".3f"), "mltan_s": ("MLTAN", "s", ".1f")}
_HEADER = ("Satellite", "Forecast of", "Days ahead", "Count", "Median error", "SGP4's", "Times better", "In 2 sigmas")
_NOTE = (
    "Ground track is scored on spans with no burn, and MLTAN on spans with none but for drag make-up.\n"
    "Honest sigmas hold about 95%."
)


def _times_better(score: Score) -> float | None:
    return (
        None
        if isnan(score.sgp4_median_error) or not score.median_error
        else score.sgp4_median_error / score.median_error
    )


def _row(name: str, score: Score) -> list[str]:
    what, unit, spec = _NAMES[score.quantity]
    ratio = _times_better(score)
    return [
        name,
        what,
        str(score.lead_days),
        f"{score.forecasts:,}",
        f"{score.median_error:{spec}} {unit:2}",
        "" if ratio is None else f"{score.sgp4_median_error:{spec}} {unit:2}",
        "" if ratio is None else f"{ratio:.1f}",
        f"{score.within_two_sigmas:.0%}",
    ]


def _line(name: str, score: Score) -> str:
    fields = {"satellite": name, **score._asdict(), "times_better": _times_better(score)}
    return json.dumps({key: None if value != value else value for key, value in fields.items()})


def _scores(satellite: Satellite, tracked: backtest.History, start_s: float) -> list[Score]:
    issues_s, trials = [issue.issued_s for issue in tracked.issues], []
    with Progress(f"scoring {satellite.name}") as progress:
        for trial in backtest.trials(satellite, tracked, start_s):
            progress.reach(bisect(issues_s, trial.issued_s) / len(issues_s))
            trials.append(trial)
    return backtest.scores(trials)


def run(args: argparse.Namespace) -> int:
    start_s = time_flag_s("--from", args.start, -inf)
    require_plot_name(args.plot)
    fleet, messages, present_s, refused = history.load(args)
    names = args.satellite or list(fleet.satellites)
    if strangers := [name for name in names if name not in fleet.satellites]:
        raise CannotRunError(f"--satellite: the fleet file has no {strangers[0]}; it has {', '.join(fleet.satellites)}")
    with Progress("tracking"):
        found, refusals = backtest.histories(fleet, [item for item in messages if item[0] in names], present_s)
    for refusal in refusals:
        print(f"refused: {refusal}", file=sys.stderr)
    scores = {name: _scores(fleet.satellites[name], found[name], start_s) for name in names}
    if not (scores := {name: rows for name, rows in scores.items() if rows}):
        raise CannotRunError("no forecast could be scored: that takes 30 days of data to learn from, and more after it")
    if args.format == "jsonl":
        print(*(_line(name, score) for name, rows in scores.items() for score in rows), sep="\n")
    else:
        table = report.table(
            _HEADER, [_row(name, score) for name, rows in scores.items() for score in rows], range(2, 8)
        )
        print(*table, "", _NOTE, sep="\n")
    if args.plot:
        from slotwatchd.cli import backtest_plot

        backtest_plot.save(scores, args.plot)
    return SOME_REFUSED if refused or refusals else DONE
