"""Every view in Chromium, on the simulated fleet. One satellite's name is markup and a spreadsheet's formula."""

import csv
import json
import time
from pathlib import Path
from urllib.parse import urlencode

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from browsers import drawn, drop, link_is, panel, tab, visit
from daemons import Daemon
from plans import satellite, sets
from running import DAY_S, iso, unix
from slotwatch.fleet.load import parse_fleet
from slotwatch.orbits.timescales import from_unix
from traffic import FLEET, FLEET_TOML
from viewed import fleet_sets

ODD = '=1+1<img src=x onerror="injected=1"><b>&amp;%{y}'  # SIM-LIDAR's name here
NOW_S = time.time()
BURN = {"satellite": ODD, "time": iso(int(NOW_S + DAY_S)), "transverse_m_s": 0.02}


def view(view, **values):
    return f"{view}?{urlencode(values)}"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    (folder / "fleet.toml").write_bytes(FLEET_TOML.replace(b'"SIM-LIDAR"', json.dumps(ODD).encode()))
    daemon = Daemon(folder, "run").start()
    try:
        daemon.post("sets.tle", fleet_sets(NOW_S, days=8).encode())
        yield daemon
    finally:
        daemon.kill()


@pytest.fixture(scope="module")
def page(browser, daemon):
    """Far from UTC, so that a local time cannot pass for it."""
    with tab(browser, daemon.url, timezone_id="Asia/Kathmandu", locale="de-DE") as own:
        yield own


def exported(page, title):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"CSV of {title}", exact=True).click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("address", "words", "plots"),
    [
        ("", "Unsafe passing", 0),
        ("train", "Order of arrival at the pole", 2),
        (view("satellite", name=ODD), "sets.tle", 7),
        ("passings", "The next passing of each pair", 0),
        (view("passing", satellite="SIM-MORNING", other=ODD), "unsafe: under 10 s", 4),
        ("tandem", "Safety distance", 3),
        (view("plan", planner="passing", satellite=ODD, other="SIM-MORNING"), "South: the trade space", 4),
        (view("what-if", **BURN), "With this burn", 7),
        ("alarms", "Not acknowledged", 0),
        (view("runbook", rule="passing"), "Every rule", 0),
        ("files", "Dead letters", 0),
        ("handover", "Alarms in this shift", 0),
        (view("satellite", name="<i>nobody"), "<i>nobody", 0),
        ("absent", "No such view", 0),
    ],
)
def test_each_view_has_its_address_and_keeps_names_as_text(page, daemon, address, words, plots):
    visit(page, daemon.url, address)
    link_is(page, "live")
    expect(page.get_by_role("main")).to_contain_text(words)
    drawn(page)  # a slow plan comes after its view
    assert page.locator(".plot .main-svg:first-child").count() == plots
    assert page.get_by_role("button", name="CSV of").count() == plots
    text = page.get_by_role("main").text_content()
    assert text.count("=1+1") == text.count(ODD)
    assert not {"undefined", "NaN", "null", "[object"} & set(text.split())
    assert page.evaluate("window.injected") is None
    assert page.locator("main img, main b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_clock_and_the_plots_are_in_utc(page, daemon):
    visit(page, daemon.url, view("satellite", name="SIM-ANCHOR"))
    shown = page.get_by_role("timer").text_content()
    assert unix(f"{shown[:10]}T{shown[10:18]}Z") == pytest.approx(time.time(), abs=600)
    first = daemon.points().series("control_box", satellite="SIM-ANCHOR")[0]
    plot = page.get_by_role("group", name="Plot of Ground-track error")
    at, error_km = plot.evaluate("node => (line => [line.x[0], line.y[0]])(node.data.find(l => l.name == 'measured'))")
    assert (unix(f"{at}Z"), error_km) == (first["at"], first["ground_track_error_km"])


def test_a_plots_csv_holds_its_points_and_no_formula(page, daemon):
    visit(page, daemon.url, view("satellite", name=ODD))
    rows = [row for row in exported(page, "Ground-track error") if row["series"] == "measured"]
    points = daemon.points().series("control_box", satellite=ODD)
    assert len(points) > 5
    assert [(unix(row["time_utc"]), float(row["ground_track_error_km"])) for row in rows] == [
        (point["at"], point["ground_track_error_km"]) for point in points
    ]
    assert {row["subject"] for row in rows} == {f"'{ODD}"}


def test_a_dropped_file_is_told_as_read_or_refused(page, daemon):
    visit(page, daemon.url)
    drop(page, "<b>minutes.txt", b"no orbit here")
    expect(panel(page, "Send").get_by_role("row").last).to_contain_text("refused")
    (letter,) = daemon.dead_letters()
    expect(panel(page, "Dead letters")).to_contain_text(letter["reason"])
    with page.expect_download() as download:
        panel(page, "Dead letters").get_by_role("link", name="<b>minutes.txt").click()
    assert download.value.path().read_bytes() == b"no orbit here"


def test_a_burn_is_typed_filed_and_cancelled_from_the_keyboard(page, daemon):
    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(150):
            if target.evaluate("node => node === document.activeElement"):
                return
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {target}")

    def press(role, name):
        tab_to(page.get_by_role(role, name=name, exact=True))
        page.keyboard.press("Enter")

    def plans():
        return [plan["delta_v_m_s"] for plan in daemon.get("/api/v1/satellite?name=SIM-DRIFTER")["plans"]]

    visit(page, daemon.url, view("satellite", name="SIM-DRIFTER"))
    press("link", "What if it burns")
    tab_to(page.get_by_label("Along track"))
    page.keyboard.type("0.045")
    expect(panel(page, "Box, MLTAN and envelope")).to_contain_text("+0.045 m/s along track")
    assert "transverse_m_s=0.045" in page.url
    assert plans() == []
    press("button", "File as a planned notice")
    press("button", "File the notice")
    expect(panel(page, "Burns")).to_contain_text("+0.045 m/s along track")
    assert plans() == [[0, 0.045, 0]]
    drawn(page)
    tab_to(panel(page, "Burns").get_by_role("button"))
    page.keyboard.press("Enter")
    press("button", "File the cancellation")
    expect(panel(page, "Burns")).to_contain_text("None in this span")
    assert plans() == []


def test_an_alarm_leads_to_a_plan_that_is_filed_and_puts_off_the_exit(page, daemon):
    def exit_s():
        events = daemon.get("/api/v1/overview")["events"]
        exits = (unix(e["time"]) for e in events if (e["kind"], e["satellite"]) == ("box_exit", "SIM-DRIFTER"))
        return next(exits, float("inf"))

    before_s = exit_s()
    visit(page, daemon.url)
    panel(page, "To do").get_by_role("row", name="SIM-DRIFTER").get_by_role("link", name="Plan the burn").click()
    page.get_by_label("No later than").fill(iso(time.time() + 3600))  # sooner than the day's notice that it needs
    page.keyboard.press("Enter")
    expect(panel(page, "Summary")).to_contain_text("No plan fits")
    assert page.get_by_role("button", name="File this plan").count() == 0
    assert "planner=dmu&satellite=SIM-DRIFTER&before=" in page.url
    page.get_by_label("No later than").fill("")
    page.keyboard.press("Enter")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the notices").click()
    notice = json.loads(download.value.path().read_text())
    page.get_by_role("button", name="File this plan").click()
    assert daemon.get("/api/v1/satellite?name=SIM-DRIFTER")["plans"] == []
    page.get_by_role("button", name="File 1 notice").click()
    expect(page.get_by_role("button", name=f"Cancel {notice['id']}")).to_be_visible()
    (filed,) = daemon.get("/api/v1/satellite?name=SIM-DRIFTER")["plans"]
    assert filed["delta_v_m_s"] == notice["delta_v_m_s"]
    assert unix(filed["time"]) < before_s < exit_s() - 14 * DAY_S
    daemon.post("undo.json", json.dumps({**notice, "status": "cancelled", "issued": iso(time.time())}).encode())


def test_a_slot_alone_leads_to_its_planners(browser, tmp_path):
    """KITE is 80 m low, and so gains 11 km a day on its slot. TERN's plane turns by 1.5 s a day."""
    rules = (
        satellite(name, number, f'slot = {{ name = "{slot}", mltan_s = 60 }}')
        for name, number, slot in (("KITE", 1, "600-1200-1"), ("TERN", 2, "660-1200-1"))
    )
    (tmp_path / "fleet.toml").write_text(text := "".join(rules))
    kite, tern = (item.slots[0].slot.orbit(from_unix(NOW_S)) for item in parse_fleet(text.encode()).satellites.values())
    orbits = {"KITE": replace(kite, sma_km=kite.sma_km - 0.08), "TERN": replace(tern, inc_deg=tern.inc_deg + 0.05)}
    own = Daemon(tmp_path, "run").start()
    try:
        own.post("sets.tle", sets(text, orbits, days=8).encode())
        with tab(browser, own.url) as page:
            for name, planner in (("KITE", "dmu"), ("TERN", "inclination")):
                visit(page, own.url)
                panel(page, "To do").get_by_role("row", name=name).get_by_role("link", name="Plan the burn").click()
                expect(panel(page, "Summary")).to_contain_text("It fits")
                assert page.url.endswith(f"planner={planner}&satellite={name}")
            page.goto(f"{own.url}/#/plan")
            expect(page.get_by_role("combobox", name="Satellite")).to_have_value("KITE")
            visit(page, own.url, view("satellite", name="TERN"))
            expect(page.get_by_role("link", name="Plan its inclination")).to_be_visible()
            visit(page, own.url, view("what-if", **{**BURN, "satellite": "KITE"}))
            expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("slot are not checked")
    finally:
        own.kill()


def test_an_ascent_is_planned_from_a_file_before_launch_and_filed_whole(browser, tmp_path):
    (tmp_path / "fleet.toml").write_text('[[satellite]]\nname = "GCOM-W1"\nnorad_id = 38337\n')
    own = Daemon(tmp_path, "run").start()
    try:
        with tab(browser, own.url) as page:
            visit(page, own.url, view("plan", planner="ascent", runs=0, wait_days=28))
            page.set_input_files("#scenario-file", Path(__file__).parents[2] / "examples/gcom-w1-ascent.toml")
            expect(panel(page, "Summary")).to_contain_text("It fitsLaunch at 2012-02-01")
            assert "window_s" not in page.url
            assert page.get_by_role("region", name="Each launch day").get_by_role("row").count() == 1 + 16
            page.get_by_role("button", name="File this plan").click()
            page.evaluate("() => { const real = fetch; fetch = (url, o) => real(url, (self.sent ??= o.body, o)); }")
            page.get_by_role("dialog").get_by_role("button", name="File").click()
            sent = map(json.loads, page.evaluate("sent.get('file').text()").splitlines())
            assert all(notice["duration_s"] > 0 and notice["planned_orbit"]["plan"] == "ascent" for notice in sent)
    finally:
        own.kill()


def test_a_cancellation_that_is_outranked_is_not_called_done(page, daemon):
    notice = {"satellite": "SIM-LEADER", "time": BURN["time"], "delta_v_m_s": [0, 0.01, 0], "id": "dmu-7"}
    daemon.post("dmu-7.json", json.dumps({**notice, "issued": iso(int(NOW_S + 7200))}).encode())
    visit(page, daemon.url, view("satellite", name="SIM-LEADER"))
    page.get_by_role("button", name="Cancel dmu-7").click()
    page.get_by_role("button", name="File the cancellation").click()
    expect(page.get_by_role("dialog")).to_contain_text("a later issue time may outrank it")
    page.keyboard.press("Escape")


def test_what_if_does_not_vouch_for_what_it_does_not_forecast(page, daemon):
    visit(page, daemon.url, view("what-if", **{**BURN, "satellite": "SIM-FOLLOWER"}))
    expect(page.get_by_role("row", name="Leaves its box")).to_contain_text("not forecast")
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("tandem are not checked")


def test_a_burn_that_cannot_be_read_names_its_fault(page, daemon):
    visit(page, daemon.url, view("what-if", **{**BURN, "transverse_m_s": "0,02"}))
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("not a number")
    assert page.get_by_role("button", name="File as").count() == 0


def test_the_handover_prints_with_its_notes_and_no_controls(page, daemon):
    visit(page, daemon.url, "handover")
    page.get_by_role("textbox", name="Notes").fill("Call flight dynamics at 06:00")
    page.emulate_media(media="print")
    try:
        printed = page.locator("body").inner_text()
        assert page.get_by_role("button").count() == 0
    finally:
        page.emulate_media(media="screen")
    assert all(
        words in printed
        for words in ("Call flight dynamics at 06:00", "Unsafe passing", *FLEET.satellites.keys() - {"SIM-LIDAR"})
    )
