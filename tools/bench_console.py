"""The console's speed in headless Chromium, on daemons that this starts on loopback and stops again.

    uv run tools/bench_console.py                      # every trial but the soak
    uv run tools/bench_console.py soak --minutes 12    # the page's memory

A drawing is timed from the click on its link to the frame that shows it, with the requests that it needs.
"""

import argparse
import itertools
import os
import random
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, Page
from spread_fleet import element_sets, fleet_file

from stack import Stack, free_ports, install

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import receivers  # noqa: E402
from browsers import WALL, chromium, link_is, tab, visit  # noqa: E402
from clusters import Cluster  # noqa: E402
from daemons import Daemon, eventually  # noqa: E402

RUNS = 5
_FRAME = "await new Promise(done => requestAnimationFrame(() => setTimeout(done)));"
_GO = f"""async view => {{
  const start = performance.now();
  location.hash = view;
  while (document.querySelector("main").dataset.drawn !== view) await new Promise(done => setTimeout(done, 2));
  {_FRAME}
  return (performance.now() - start) / 1000;
}}"""
_ALARM = f"""() => document.querySelector('button[aria-label="Acknowledge {receivers.ALARM}"]')"""
# The peers: the browser with finished markup, and Plotly alone with every point already at hand.
_MARKUP = f"""async () => {{
  const [main, start] = [document.querySelector("main"), performance.now()];
  main.innerHTML = main.innerHTML;
  {_FRAME}
  return (performance.now() - start) / 1000;
}}"""
_PLOTLY = f"""async () => {{
  const [nodes, start] = [document.querySelectorAll(".plot"), performance.now()];
  for (const {{chart}} of nodes) {{
    const node = document.querySelector("main").appendChild(document.createElement("div"));
    await Plotly.newPlot(node, chart.traces.map(({{x, y}}) => ({{x, y, mode: "lines"}})));
  }}
  {_FRAME}
  return (performance.now() - start) / 1000;
}}"""


def report(what: str, times_s: Sequence[float], limit_s: float | None = None) -> bool:
    limit = f"; limit {limit_s} s" if limit_s else ""
    print(f"{what}: median {median(times_s):.2f} s, worst {max(times_s):.2f} s{limit}", flush=True)
    return limit_s is None or max(times_s) <= limit_s


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


@contextmanager
def running(*args: str, fleet: bytes = b"") -> Iterator[Daemon]:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "fleet.toml").write_bytes(fleet)
        daemon = Daemon(Path(folder), *args, port=free_ports(1)[0]).start()
        try:
            if args[0] == "demo":
                eventually(lambda: "Live at" in daemon.log)
            yield daemon
        finally:
            daemon.stop()


def draws(page: Page, view: str, peer: str) -> tuple[list[float], list[float]]:
    page.wait_for_function("() => window.Plotly")  # as on a page that has been open for a second
    ours, theirs = [], []
    for _ in range(RUNS):
        page.evaluate(_GO, "#/files")
        ours.append(page.evaluate(_GO, f"#/{view}"))
        theirs.append(page.evaluate(peer))
    return ours, theirs


def cold(browser: Browser, url: str, view: str) -> float:
    with tab(browser, url, viewport=WALL) as page:
        return timed(lambda: visit(page, url, view))


def demo(browser: Browser) -> bool:
    ready_s, typed_s = [], []
    for run in range(RUNS):
        started = time.perf_counter()
        with running("demo") as daemon, tab(browser, daemon.url, viewport=WALL) as page:
            visit(page, daemon.url)
            link_is(page, "live")
            ready_s.append(time.perf_counter() - started)
            visit(page, daemon.url, "what-if?satellite=SIM-LIDAR&transverse_m_s=0.01")
            started = time.perf_counter()
            page.get_by_label("Along track").fill(size := f"0.0{run + 2}")
            page.wait_for_function("m => document.querySelector('.outcome').textContent.includes(m)", arg=f"+{size} m")
            page.locator("main[data-drawn]").wait_for()
            typed_s.append(time.perf_counter() - started)
    return report("demo, from its command to a live page", ready_s, 10) & report("what if, from typing", typed_s, 1)


def _one_alarm(browser: Browser) -> tuple[float, ...]:
    sets = receivers.too_early()
    with running("run", fleet=receivers.FLEET_TOML) as daemon, tab(browser, daemon.url) as page:
        visit(page, daemon.url)
        link_is(page, "live")
        time.sleep(random.random())  # anywhere between two looks at the inbox
        alarm_s = timed(lambda: ((daemon.inbox / "a.tle").write_bytes(sets), page.wait_for_function(_ALARM)))
        kill_s = timed(lambda: (daemon.kill(), link_is(page, "lost")))
        back_s = timed(lambda: (daemon.start(), link_is(page, "live")))
        os.kill(daemon.process.pid, signal.SIGSTOP)
        silence_s = timed(lambda: link_is(page, "lost"))
        os.kill(daemon.process.pid, signal.SIGCONT)
    return alarm_s, kill_s, back_s, silence_s


def alarm(browser: Browser) -> bool:
    alarm_s, kill_s, back_s, silence_s = zip(*(_one_alarm(browser) for _ in range(RUNS)), strict=True)
    return (
        report("a file in the inbox to its alarm on the page", alarm_s, 2)
        & report("a kill to the warning", kill_s, 10)
        & report("a restart to a live page", back_s)
        & report("a silent link to the warning", silence_s, 10)
    )


def kafka(browser: Browser) -> bool:
    install()
    times_s, sets = [], receivers.too_early()
    with tempfile.TemporaryDirectory() as name, ExitStack() as held:
        held.callback((stack := Stack(Path(name) / "stack")).stop, kill=True)
        stack.start()
        for run in range(RUNS):
            (folder := Path(name) / str(run)).mkdir()
            with closing(Cluster(stack, folder, receivers.FLEET_TOML)) as cluster:
                worker = cluster.ready_worker()
                with tab(browser, worker.url) as page:
                    visit(page, worker.url)
                    link_is(page, "live")
                    started = time.perf_counter()
                    worker.post("a.tle", sets, "&wait=false")
                    page.wait_for_function(_ALARM)
                    times_s.append(time.perf_counter() - started)
    return report("on Kafka, an upload to its alarm on the page", times_s, 2)


def overview(browser: Browser) -> bool:
    count, rounds = 200, 4
    fleet = fleet_file(count)
    sets = itertools.islice(element_sets(count, 4, int(time.time() / 86400) - 4 * rounds), rounds * count)
    with running("run", fleet=fleet.encode()) as daemon:
        daemon.post("sets.tle", b"\n".join(text for _, _, text in sets))
        daemon.settle()
        fresh = [cold(browser, daemon.url, "") for _ in range(RUNS)]
        with tab(browser, daemon.url, viewport=WALL) as page:
            visit(page, daemon.url)
            ours, peer = draws(page, "", _MARKUP)
    report("  Chromium alone, with the same markup", peer)
    return report("overview of 200", ours, 1) & report("  in a new browser profile", fresh, 1)


def landsat(browser: Browser) -> bool:
    data, view = ROOT.parent / "shared/data/real/fleet-705", "satellite?name=LANDSAT-8&days=3653"
    with running("run", fleet=(data / "fleet.toml").read_bytes()) as daemon:
        daemon.post("sets.tle", (data / "landsat-8-2013-2025.tle").read_bytes(), "&wait=false")
        daemon.settle(1)
        fresh = [cold(browser, daemon.url, view) for _ in range(RUNS)]
        with tab(browser, daemon.url, viewport=WALL) as page:
            visit(page, daemon.url, "files")
            ours, peer = draws(page, view, _PLOTLY)
    report("  Plotly alone, with every point at hand", peer)
    return report("ten years of Landsat 8", ours, 1) & report("  in a new browser profile", fresh)


def soak(browser: Browser, minutes: int) -> bool:
    """At this speed new data comes about once a second, where a real fleet's comes a few times an hour."""
    views = itertools.cycle(["", "satellite?name=SIM-LIDAR&days=14", "train", "tandem?days=14", "alarms", "handover"])
    with running("demo", "--speed", "1200") as daemon, tab(browser, daemon.url, viewport=WALL) as page:
        tools, heaps_mb = page.context.new_cdp_session(page), []
        tools.send("Performance.enable")
        for minute in range(1, minutes + 1):
            for view in itertools.islice(views, 6):
                visit(page, daemon.url, view)
                page.wait_for_timeout(9500)
            tools.send("HeapProfiler.collectGarbage")
            used = {item["name"]: item["value"] for item in tools.send("Performance.getMetrics")["metrics"]}
            heaps_mb.append(used["JSHeapUsedSize"] / 1e6)
            print(
                f"minute {minute}: {heaps_mb[-1]:.1f} MB, {used['Nodes']} nodes, {used['JSEventListeners']} listeners"
            )
    return heaps_mb[-1] < 1.1 * heaps_mb[(minutes - 1) // 2]


def main() -> int:
    trials = {trial.__name__: trial for trial in (demo, alarm, kafka, overview, landsat)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", nargs="?", choices=(*trials, "soak"))
    parser.add_argument("--minutes", type=int, default=12)
    args = parser.parse_args()
    with chromium() as browser:
        if args.trial == "soak":
            return not soak(browser, args.minutes)
        met = [trial(browser) for name, trial in trials.items() if args.trial in (name, None)]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
