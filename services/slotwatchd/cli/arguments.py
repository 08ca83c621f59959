"""Every command's arguments. Nothing heavy is imported here, to keep `--help` and completion quick."""

import argparse
import re
from pathlib import Path

from slotwatchd.cli.feeds_arguments import add_feeds
from slotwatchd.cli.options import add_fleet, add_format, add_settings
from slotwatchd.cli.plan_arguments import add_planners
from slotwatchd.cli.screen_arguments import add_screen
from slotwatchd.cli.slots_arguments import add_slots

_FILES_HELP = "files in any supported format, plain or gzipped; a folder of them; or - for standard input"


def _add_url(parser: argparse.ArgumentParser) -> argparse.Action:
    return parser.add_argument(
        "--url",
        help="the daemon's address (default: from the settings, else http://127.0.0.1:8705); "
        "if it needs a token, set SLOTWATCH_TOKEN",
    )


def _port(text: str) -> int:
    if not text.isdigit() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port: give 1 to 65535, or 0 for any free one")
    return int(text)


def _duration_s(text: str) -> float:
    if not (match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([smhd])", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration: write it as 90s, 30m, 8h or 2d")
    return float(match[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[match[2]]


def _add_alarms(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION")
    id_help = "as the list shows it, such as box_exit/AQUA"
    actions.add_parser("list", help="the alarms, worst first (the default)")
    history = actions.add_parser("history", help="what became of alarms, and who did what")
    history.add_argument("id", nargs="?", metavar="ID", help=id_help)
    for name, words in (
        ("ack", "say that a person is dealing with alarms"),
        ("shelve", "page nobody about alarms for a time"),
        ("unshelve", "end a shelf early"),
    ):
        action = actions.add_parser(name, help=words)
        action.add_argument("ids", nargs="+", metavar="ID", help=id_help)
        action.add_argument("--why", required=True, metavar="TEXT", help="the reason, for the history")
        action.add_argument("--who", metavar="NAME", help="default: your login name")
    actions.choices["shelve"].add_argument(
        "--for", dest="duration_s", required=True, type=_duration_s, metavar="TIME", help="such as 8h; 30d at most"
    )
    for each in (parser, *actions.choices.values()):
        options = add_settings(each), _add_url(each), add_format(each, "a line for each alarm or history entry")
        for option in options if each is not parser else ():
            option.default = argparse.SUPPRESS  # or it would replace what was given before the action


def _add_grafana(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    export = actions.add_parser("export", help="write the dashboards and provisioning files into a folder")
    export.add_argument("folder", type=Path, metavar="DIR", help="it is made if need be")
    push = actions.add_parser("push", help="bring a running Grafana into line; a second push changes nothing")
    push.add_argument(
        "url", metavar="URL", help="Grafana's address; set SLOTWATCH_GRAFANA_TOKEN to a service account's token"
    )
    add_settings(export)
    add_settings(push)


def _add_init(parser: argparse.ArgumentParser) -> None:
    parser.description = "Writes a fleet file, having found each satellite's repeat cycle, grid, local time and box."
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="FILE|NUMBER",
        help="histories, folders of them, or catalogue numbers. With files, numbers pick satellites from them; "
        "alone, they are fetched from the settings' provider, or else from CelesTrak",
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("fleet.toml"), metavar="FILE", help="default: fleet.toml; - prints it"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    add_settings(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="slotwatch",
        description="Keeps watch over satellites in sun-synchronous constellations. Try `slotwatch demo`.",
        epilog="Exit status: 0 done; 1 done, but some input was refused; 2 could not run.",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    demo = commands.add_parser("demo", help="run the daemon on a simulated fleet")
    demo.add_argument("--port", type=_port, default=8705, help="on loopback (default: 8705)")
    demo.add_argument("--speed", type=float, default=1.0, help="simulated seconds in each real one (default: 1)")

    _add_init(commands.add_parser("init", help="write a fleet file from histories or catalogue numbers"))

    replay = commands.add_parser("replay", help="run the whole pipeline over files, in data time")
    replay.add_argument("files", nargs="+", type=Path, metavar="FILE", help=_FILES_HELP)
    add_fleet(replay)
    replay.add_argument(
        "--until", metavar="TIME", help="run the present up to this UTC time, and hide what comes later"
    )
    replay.add_argument("--forecasts", action="store_true", help="also write `forecast` and `passing_list` points")
    replay.add_argument("--influxdb", action="store_true", help="also write the points to the settings' InfluxDB")
    add_settings(replay)
    add_format(replay, "every point, revisions included")

    backtest = commands.add_parser("backtest", help="score forecasts on a history, against SGP4")
    backtest.add_argument("files", nargs="+", type=Path, metavar="FILE", help=_FILES_HELP)
    add_fleet(backtest)
    backtest.add_argument("--satellite", action="append", metavar="NAME", help="score only this one; may be repeated")
    backtest.add_argument("--from", dest="start", metavar="TIME", help="score only forecasts issued from this UTC time")
    backtest.add_argument("--until", metavar="TIME", help="hide what arrives after this UTC time")
    backtest.add_argument("--plot", type=Path, metavar="FILE", help="draw error against lead, as PNG, SVG or PDF")
    add_format(backtest, "a line for each satellite, quantity and lead")

    for planner in add_planners(commands.add_parser("plan", help="plan the burns that join, keep or leave a station")):
        add_settings(planner)
        _add_url(planner)

    add_screen(commands.add_parser("screen", help="find close approaches in a catalogue"))

    add_slots(commands.add_parser("slots", help="sun-synchronous slots: the grid, orbit design, and who would fit"))

    inspect = commands.add_parser("inspect", help="say what files hold, and what is refused and why")
    inspect.add_argument("files", nargs="+", type=Path, metavar="FILE", help=_FILES_HELP)
    add_format(inspect, "a line for each record")

    check = commands.add_parser("check", help="validate a fleet file or the daemon's settings")
    check.add_argument("files", nargs="*", type=Path, metavar="FILE", help="fleet files or settings files")
    check.add_argument("--fleet", type=Path, metavar="F", help="a fleet file")
    add_settings(check)

    run = commands.add_parser("run", help="run the daemon")
    add_settings(run)
    run.add_argument("--fleet", type=Path, metavar="F", help="the fleet file (default: fleet.toml)")
    run.add_argument("--data", type=Path, metavar="DIR", help="for the database and inbox (default: slotwatch-data)")
    run.add_argument("--port", type=_port, help="default: 8705")
    run.add_argument(
        "--rebuild", action="store_true", help="first work out all tracks and points again from the stored messages"
    )

    run.add_argument(
        "--role",
        action="append",
        choices=("all", "decode", "track", "assess", "alarm", "page", "sink", "console"),
        help="on Kafka, run only this stage; it may be repeated (default: all)",
    )

    _add_alarms(commands.add_parser("alarms", help="list, acknowledge and shelve a running daemon's alarms"))

    _add_grafana(commands.add_parser("grafana", help="export or push the dashboards and alert rules"))

    add_feeds(commands.add_parser("feeds", help="show how the feeds stand, or resume one that has stopped"))

    letters = commands.add_parser("dead-letters", help="list what was refused on Kafka, or send it again")
    add_settings(letters)
    letters.add_argument("--replay", action="store_true", help="put each back on the topic that it came from")
    add_format(letters, "a line for each cause")

    send = commands.add_parser("send", help="hand files to a running daemon, or to its topics")
    send.add_argument("files", nargs="+", type=Path, metavar="FILE", help=_FILES_HELP)
    add_settings(send)
    _add_url(send)

    completion = commands.add_parser("completion", help="print the script that completes these commands in a shell")
    completion.description = 'Prints a completion script. To try it in bash: eval "$(slotwatch completion bash)"'
    completion.add_argument("shell", choices=("bash", "zsh", "fish"))
    return parser
