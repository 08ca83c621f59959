"""The page in Chromium while its daemon lives, dies and comes back, and as an operator signs in and answers."""

import base64
import io
import os
import signal

import pytest
from PIL import Image
from playwright.sync_api import expect

from browsers import drawn, drop, link_is, panel, tab, visit
from daemons import Daemon, eventually
from receivers import ALARM, FLEET_TOML, alarms, inside, sets, too_early
from stack import free_ports

OPERATOR, VIEWER = "operator-0123456789", "viewer-0123456789ab"
GREEN = "rgb(86, 240, 0)"


@pytest.fixture
def daemon(tmp_path):
    (tmp_path / "fleet.toml").write_bytes(FLEET_TOML)
    daemon = Daemon(tmp_path, "run", port=free_ports(1)[0])
    yield daemon
    daemon.kill()


def green(page):
    return page.evaluate(
        "own => [...document.querySelectorAll('*')].some(e => getComputedStyle(e).color === own)", GREEN
    )


def test_an_alarm_is_pushed_and_acknowledged_and_outlives_a_kill(browser, daemon):
    with tab(browser, daemon.start().url) as page:
        visit(page, daemon.url)
        link_is(page, "live")
        page.evaluate("window.neverReloaded = true")
        row = panel(page, "To do").get_by_role("row").filter(has_text="MLTAN")
        expect(row).to_have_count(0)

        daemon.post("early.tle", too_early())
        row.get_by_role("button", name=f"Acknowledge {ALARM}").click()
        page.get_by_label("Who").fill("night shift")
        page.get_by_label("Why").fill("it drifts back in")
        page.keyboard.press("Enter")
        expect(row).to_contain_text("✓ Acknowledged")
        assert alarms(daemon)[ALARM]["acknowledged"]["who"] == "night shift"

        daemon.kill()
        expect(page.get_by_role("alert")).to_contain_text("NO LINK TO THE DAEMON")
        expect(page.get_by_role("timer")).to_contain_text("--:--:--")
        expect(page.get_by_role("heading", level=1)).to_have_accessible_name(
            "○ Not known Below is what was last heard."
        )
        assert "NOT LIVE" in page.title()

        daemon.start()
        link_is(page, "live")
        expect(page.get_by_role("alert")).to_be_empty()
        expect(row).to_contain_text("✓ Acknowledged")
        assert page.evaluate("window.neverReloaded")
        page.reload()  # so that it is the daemon that remembers, and not the page
        expect(row).to_contain_text("it drifts back in")


def test_a_link_that_stays_open_but_falls_silent_is_lost_and_nothing_stays_green(browser, daemon):
    daemon.start().post("inside.tle", sets(range(-5, 1)))
    with tab(browser, daemon.url) as page:
        visit(page, daemon.url)
        eventually(lambda: green(page))
        os.kill(daemon.process.pid, signal.SIGSTOP)
        expect(page.get_by_role("alert")).to_contain_text("NO LINK TO THE DAEMON")
        assert not green(page)
        os.kill(daemon.process.pid, signal.SIGCONT)
        link_is(page, "live")
        assert green(page)


def test_a_page_whose_script_hangs_turns_red(browser, daemon):
    """By the frames that the browser paints, since a hung page answers no question."""
    with tab(browser, daemon.start().url) as page:
        visit(page, daemon.url)
        tools, corners = page.context.new_cdp_session(page), []

        def painted(frame):
            picture = Image.open(io.BytesIO(base64.b64decode(frame["data"]))).convert("RGB")
            corners.append(picture.getpixel((5, picture.height - 5)))
            tools.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

        tools.on("Page.screencastFrame", painted)
        tools.send("Page.startScreencast", {"maxWidth": 200})
        eventually(lambda: page.wait_for_timeout(100) or corners)
        assert corners[-1][0] < 40
        page.evaluate("() => { for (const end = Date.now() + 10000; Date.now() < end; ); }")
        assert max(red for red, _, _ in corners) > 120
        eventually(lambda: page.wait_for_timeout(100) or corners[-1][0] < 40)


def test_an_action_that_is_not_confirmed_keeps_what_was_typed(browser, daemon):
    daemon.start().post("early.tle", too_early())
    with tab(browser, daemon.url) as page:
        visit(page, daemon.url, "alarms")
        page.get_by_role("button", name=f"Shelve {ALARM}").click()
        page.get_by_label("Who").fill("night shift")
        page.get_by_label("Why").fill("known")
        daemon.kill()
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text("Not confirmed")
        daemon.start()
        link_is(page, "live")
        page.get_by_role("dialog").get_by_role("button", name="Shelve").click()
        expect(panel(page, "Shelved")).to_contain_text("known")
        expect(panel(page, "History")).to_contain_text("night shift: known")


@pytest.mark.parametrize("status", [403, 503])
def test_alarms_are_answered_while_the_overview_fails(browser, daemon, status):
    """As when InfluxDB is down, or a proxy refuses one path."""
    with tab(browser, daemon.start().url) as page:
        page.route("**/api/v1/overview", lambda route: route.fulfill(status=status, json={"error": "no overview"}))
        visit(page, daemon.url, "alarms")
        expect(page.get_by_role("alert")).to_contain_text("No overview")
        daemon.post("early.tle", too_early())
        page.get_by_role("button", name=f"Acknowledge {ALARM}").click()
        page.get_by_label("Who").fill("night shift")
        page.get_by_label("Why").fill("seen")
        page.keyboard.press("Enter")
        expect(panel(page, "Open")).to_contain_text("✓ Acknowledged")
        link_is(page, "behind")


def test_files_that_are_chosen_together_are_not_too_late_for_each_other(browser, daemon):
    files = {"new é%41.tle": inside(), "old.tle": sets(range(-60, -55))}
    with tab(browser, daemon.start().url) as page:
        visit(page, daemon.url, "files")
        chosen = [{"name": name, "mimeType": "text/plain", "buffer": body} for name, body in files.items()]
        page.locator("input[type=file]").set_input_files(chosen)
        expect(panel(page, "Send").get_by_role("row")).to_contain_text(["Outcome", "11 records read", "5 records read"])
        assert daemon.dead_letters() == []
        assert {item["file"] for item in daemon.get("/api/v1/satellite?name=HERON")["messages"]} >= {"new é%41.tle"}
        drop(page, "older.tle", sets(range(-70, -65)))
        expect(panel(page, "Send").get_by_role("cell", name="too late", exact=True)).to_be_visible()


def test_an_empty_install_shows_a_fleet_file_that_works(browser, daemon):
    (fleet := daemon.folder / "fleet.toml").unlink()
    with tab(browser, daemon.start().url) as page:
        for view in ("train", "passings", "tandem", "plan", "what-if", "alarms", "files", "handover", ""):
            visit(page, daemon.url, view)
            link_is(page, "live")
        expect(page.get_by_role("heading", level=1)).to_have_text("No satellite is watched yet")
        assert not green(page)
        fleet.write_text(page.locator("pre").inner_text())
        expect(panel(page, "To do")).to_contain_text("No data yet")


def test_a_viewer_looks_and_an_operator_acts(browser, daemon):
    settings = '[auth]\noperator_token_file = "operator"\nviewer_token_file = "viewer"\n'
    for name, text in (("operator", OPERATOR), ("viewer", VIEWER), ("slotwatch.toml", settings)):
        (daemon.folder / name).write_text(text)

    def sign_in(token):
        page.get_by_label("Viewer's or operator's token").fill(token)
        page.keyboard.press("Enter")

    with tab(browser, daemon.start().url) as page:
        visit(page, daemon.url, "files")
        sign_in("a guess")
        expect(panel(page, "Token").get_by_role("alert")).to_be_visible()
        sign_in(VIEWER)
        expect(page.get_by_role("button", name="Choose files")).to_be_disabled()
        drop(page, "early.tle", too_early())
        expect(panel(page, "Send")).to_contain_text("not sent")

        page.get_by_role("button", name="Sign out").click()
        sign_in(OPERATOR)
        expect(page.get_by_role("button", name="Choose files")).to_be_enabled()
        drop(page, "early.tle", too_early())
        expect(panel(page, "Send")).to_contain_text("4 records read")

        daemon.stop()
        (daemon.folder / "operator").write_text(OPERATOR[::-1])
        daemon.start()
        expect(page.get_by_role("alert")).to_contain_text("SIGNED OUT")
        expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")
        drawn(page)


def test_the_sound_rings_for_an_unanswered_alarm_once_it_is_asked_for(browser, daemon):
    with tab(browser, daemon.start().url) as page:
        page.add_init_script(
            "window.notes = []; OscillatorNode.prototype.start = function () { notes.push(this.frequency.value); };"
            "OscillatorNode.prototype.stop = () => {};"
        )
        visit(page, daemon.url)
        daemon.post("early.tle", too_early())
        expect(page.get_by_role("button", name=f"Acknowledge {ALARM}")).to_be_visible()
        assert page.evaluate("notes") == []
        page.get_by_role("button", name="Sound off").click()
        eventually(lambda: len(page.evaluate("notes")) > 1)  # the first only tries the speaker
