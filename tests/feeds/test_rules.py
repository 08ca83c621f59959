"""The providers' rules, as their servers see them. A step is a new process's, unless it is given a poller."""

import asyncio
import gzip
import json
import shutil
import sqlite3
import ssl
import subprocess
from itertools import pairwise

import pytest

from providers import HTML, PASSWORD, CelesTrak, Server, fleet_toml, omm
from slotwatch.fleet.load import parse_fleet
from slotwatchd.cli.main import main
from slotwatchd.errors import CannotRunError
from slotwatchd.feeds import link, standing
from slotwatchd.feeds.folder import Folder
from slotwatchd.feeds.poller import Poller
from slotwatchd.feeds.record import StoreError

HOUR_S = 3600
TOKEN = "t0ken-of-the-operator"


class Restarts:
    def __init__(self, settings, clock, numbers=(90001, 90002)):
        self.settings, self.clock, self.numbers = settings, clock, list(numbers)
        self.folder, self.feeds, self.taken = Folder(settings.data), settings.feeds.read(), []

    def poller(self, store=None):
        fleet = parse_fleet(fleet_toml(*self.numbers).encode())
        return Poller(self.feeds, store or Folder(self.settings.data), lambda: fleet, self.clock.time)

    def step(self, after_s=0, store=None, poller=None):
        """Returns the troubles, by feed."""
        self.clock.unix_s += after_s
        poller = poller or self.poller(store)

        async def run():
            for feed in self.feeds:
                await poller.step(feed)
            files, last = await self.folder.waiting()
            self.taken += files
            await self.folder.mark_taken(last)

        asyncio.run(run())
        self.alarm = standing.alarm(poller.standings()).fields
        return {feed.name: feed.trouble for feed in poller.standings() if feed.trouble}

    def names(self):
        return [name.rsplit("-", 3)[0] for name, _ in self.taken]


def gaps_s(seen):
    return [later.unix_s - earlier.unix_s for earlier, later in pairwise(seen)]


def test_celestrak_is_asked_every_two_hours_however_often_the_daemon_restarts(settings, celestrak, clock):
    daemon = Restarts(settings(celestrak.table()), clock)
    for _ in range(13):
        assert not daemon.step(1200)
    assert gaps_s(celestrak.asked("CATNR=90001&FORMAT=json")) == [2 * HOUR_S] * 2
    assert len(celestrak.seen) == len(daemon.taken) == 6
    daemon.numbers = [90002, 90003]
    daemon.step(60)
    assert [seen.path for seen in celestrak.seen[6:]] == ["/NORAD/elements/gp.php?CATNR=90003&FORMAT=json"]


def test_a_satellite_that_came_with_its_group_is_not_asked_for(settings, celestrak, clock):
    daemon = Restarts(settings(celestrak.table('groups = ["active"]')), clock)
    daemon.step()
    assert daemon.names() == ["celestrak-group-active", "celestrak-satellite-90002"]
    for _ in range(4):
        daemon.step(2 * HOUR_S)
    assert gaps_s(celestrak.asked("GROUP=active")) == [8 * HOUR_S]
    assert len(celestrak.asked("90001")) == 3


@pytest.mark.parametrize("status", [204, 301, 403, 404, 500])
def test_celestrak_stays_stopped_until_a_person_resumes_it(settings, celestrak, clock, status, capsys, caplog):
    daemon = Restarts(settings(celestrak.table()), clock)
    config = ["--config", str(daemon.settings.feeds.file)]
    for stops in (1, 2):  # to resume one stop does not resume the next
        celestrak.script = [(status, b"", {"Location": "/elsewhere"})]
        for after_s in (2 * HOUR_S, 100 * HOUR_S):
            assert f"HTTP {status} for satellite 90001" in daemon.step(after_s)["celestrak"]
        assert len(celestrak.seen) == stops
        assert main(["feeds", *config]) == 0
        assert "stopped" in capsys.readouterr().out
        assert main(["feeds", "resume", "celestrak", *config]) == 0
    assert "slotwatch feeds resume celestrak" in caplog.text
    assert not daemon.step()
    assert len(daemon.taken) == 2
    assert main(["feeds", "resume", "celestrack", *config]) == 2


@pytest.mark.parametrize(("body", "cause"), [(HTML, "HTML"), (b"No GP data found", "No GP data"), (b"", "empty")])
def test_an_answer_that_is_no_data_is_refused_by_cause_and_the_rest_go_on(settings, celestrak, clock, body, cause):
    daemon = Restarts(settings(celestrak.table()), clock)
    daemon.step()
    celestrak.script = [(200, body)]
    assert cause in daemon.step(2 * HOUR_S)["celestrak"]
    assert daemon.names()[2:] == ["celestrak-satellite-90002"]
    assert [answer.body for answer in asyncio.run(daemon.folder.kept("celestrak", [90001]))] == [daemon.taken[0][1]]
    assert not daemon.step(2 * HOUR_S)


def test_a_request_is_on_record_before_it_arrives_and_counts_even_if_it_is_dropped(settings, celestrak, clock):
    daemon, found = Restarts(settings(celestrak.table()), clock, [90001]), []
    celestrak.script = [lambda _: found.append(asyncio.run(daemon.folder.load("celestrak")).asked_unix_s)]
    assert "broke off" in daemon.step()["celestrak"]
    assert found == [{"satellite 90001": clock.unix_s}]
    daemon.step(2 * HOUR_S - 1)
    assert len(celestrak.seen) == 1


def test_a_daemon_that_dies_of_each_answer_does_not_pass_for_good(settings, celestrak, clock, monkeypatch):
    async def die(*_):
        raise asyncio.CancelledError

    daemon = Restarts(settings(celestrak.table()), clock, [90001])
    with monkeypatch.context() as patch:
        patch.setattr(link.Link, "request", die)
        for _ in range(2):
            with pytest.raises(asyncio.CancelledError):
                daemon.step(25 * HOUR_S)
            assert "satellite 90001: its answer was lost" in daemon.step()["celestrak"]
    assert daemon.alarm["state"] == "firing"
    assert not daemon.step(2 * HOUR_S)


class Failing(Folder):
    def __init__(self, folder, fails):
        super().__init__(folder)
        self.fails = fails

    async def save(self, feed, record, answer=None):
        if self.fails(answer):
            raise StoreError("the disk is full")
        await super().save(feed, record, answer)


def test_nothing_is_asked_without_a_record_and_an_answer_waits_for_the_disk(settings, celestrak, clock):
    daemon = Restarts(settings(celestrak.table()), clock, [90001])
    assert "disk is full" in daemon.step(store=Failing(daemon.settings.data, lambda _: True))["celestrak"]
    assert not celestrak.seen
    until_unix_s = clock.unix_s + 60
    daemon.step(store=Failing(daemon.settings.data, lambda answer: answer and clock.unix_s < until_unix_s))
    assert len(celestrak.seen) == len(daemon.taken) == 1


@pytest.mark.parametrize(("record", "cause"), [(b'{"version": 2}', "upgrade slotwatch"), (b'{"vers', "damaged")])
def test_a_record_that_cannot_be_read_does_not_pass_for_none(settings, celestrak, clock, record, cause):
    daemon = Restarts(settings(celestrak.table()), clock, [90001])
    daemon.step()
    db = sqlite3.connect(daemon.folder.path, isolation_level=None)
    db.execute("UPDATE records SET record = ?", (record,))
    db.close()
    assert cause in daemon.step(3 * HOUR_S)["celestrak"]
    assert len(celestrak.seen) == 1


def test_two_on_one_folder_ask_once(settings, celestrak, clock):
    daemon = Restarts(settings(celestrak.table()), clock)

    async def both():
        await asyncio.gather(*(daemon.poller(Folder(daemon.settings.data)).step(daemon.feeds[0]) for _ in range(2)))

    asyncio.run(both())
    assert len(celestrak.seen) == 2


def test_a_clock_that_was_a_year_ahead_costs_two_hours(settings, celestrak, clock):
    daemon = Restarts(settings(celestrak.table()), clock, [90001])
    daemon.step(365 * 86400)
    daemon.step(-365 * 86400)
    assert len(celestrak.seen) == 1
    daemon.step(2 * HOUR_S)
    assert len(celestrak.seen) == 2


def test_a_connection_that_failed_under_a_wrong_clock_is_tried_again(settings, celestrak, clock, monkeypatch):
    """As it does when every certificate seems to have expired."""

    async def expired(*_):
        raise link.FetchError("the certificate has expired", reached=False)

    daemon = Restarts(settings(celestrak.table()), clock, [90001])
    poller = daemon.poller()
    with monkeypatch.context() as patch:
        patch.setattr(link.Link, "request", expired)
        assert daemon.step(365 * 86400, poller=poller)
    assert not daemon.step(-365 * 86400, poller=poller)
    assert len(celestrak.seen) == 1


def test_a_clock_that_is_set_back_during_a_turn_does_not_hold_it_for_as_long(settings, celestrak, clock):
    def set_back(request):
        clock.unix_s -= 365 * 86400
        return celestrak.answer(request)

    daemon, start_unix_s = Restarts(settings(celestrak.table()), clock, range(90001, 90023)), clock.unix_s
    celestrak.script = [None] * 19 + [set_back]
    assert not daemon.step(365 * 86400)
    assert len(celestrak.seen) == 22
    assert 60 <= clock.unix_s - start_unix_s < 120


def test_a_record_that_is_deleted_under_a_running_daemon_is_written_again(settings, celestrak, clock):
    daemon = Restarts(settings(celestrak.table()), clock)
    poller = daemon.poller()
    celestrak.script = [None, (403, b"")]
    daemon.step(poller=poller)
    daemon.folder.path.unlink()
    assert "HTTP 403" in daemon.step(1, poller=poller)["celestrak"]
    assert "HTTP 403" in daemon.step(3 * HOUR_S)["celestrak"]
    assert len(celestrak.seen) == 2


def test_a_damaged_file_names_its_remedy_and_becomes_an_alarm(settings, celestrak, clock):
    daemon = Restarts(settings(celestrak.table()), clock, [90001])
    daemon.step()
    daemon.folder.path.write_bytes(b"no database" * 1000)
    poller = daemon.poller()
    for after_s, state in ((3 * HOUR_S, "resolved"), (601, "firing")):
        clock.unix_s += after_s
        asyncio.run(poller.step(daemon.feeds[0]))
        assert "delete it" in poller.standings()[0].trouble
        assert standing.alarm(poller.standings()).fields["state"] == state
    assert len(celestrak.seen) == 1


def test_space_track_gives_history_once_and_first_and_then_one_query_an_hour(settings, space_track, clock, tmp_path):
    daemon = Restarts(settings(space_track.table(tmp_path, "history_days = 40")), clock)
    for _ in range(7):
        assert not daemon.step(1200)
    daemon.numbers.append(90003)
    for _ in range(4):
        assert not daemon.step(1200)
    assert daemon.names()[:2] == ["space-track-history-90001", "space-track-gp"]
    assert [seen.path.split("/")[6] for seen in space_track.asked("gp_history")] == ["90001,90002", "90003"]
    assert [seen.path.split("/")[6].count(",") for seen in space_track.asked("/gp/")] == [1, 1, 2, 2]
    assert [seen.unix_s % HOUR_S // 60 for seen in space_track.asked("/gp/")] == [30, 50, 50, 50]  # off the half hour
    assert min(gaps_s(space_track.asked("/gp/"))) >= HOUR_S


def test_the_catalogue_takes_the_place_of_an_hourly_query(settings, space_track, clock, tmp_path):
    table = space_track.table(tmp_path, "history_days = 0\ncatalogue = true\ncatalogue_every_s = 7200")
    daemon = Restarts(settings(table), clock, [90001, 90009])
    assert "no current element set of 90009" in daemon.step()["space-track"]
    daemon.step(HOUR_S)
    daemon.step(HOUR_S)
    assert ["decay_date/null-val" in seen.path for seen in space_track.asked("/gp/")] == [True, False, True]


def test_many_histories_stay_under_both_rates(settings, space_track, clock, tmp_path):
    answer = space_track.answer
    space_track.answer = lambda request: (200, b"[]") if "gp_history" in request.path else answer(request)
    daemon = Restarts(settings(space_track.table(tmp_path, "history_days = 7300")), clock, range(90001, 90302))
    record = {}

    class Quick(Folder):  # only for speed: 600 writes
        async def save(self, feed, own, answer=None):
            record[feed] = own

    daemon.step(store=Quick(daemon.settings.data))
    times = [seen.unix_s for seen in space_track.seen]
    assert len(space_track.asked("gp_history")) == len(record["space-track"].history) == 301
    for span_s, limit in ((60, 30), (HOUR_S, 300)):
        assert max(sum(start <= at <= start + span_s for at in times) for start in times) < limit


@pytest.mark.parametrize(
    "failure", [(500, b"You've violated your query rate limit."), (200, b'[{"error":"rate limit"}]'), (200, HTML)]
)
def test_newer_sets_wait_for_a_history_that_failed(settings, space_track, celestrak, clock, tmp_path, failure):
    daemon = Restarts(settings(celestrak.table() + space_track.table(tmp_path, "history_days = 40")), clock, [90001])
    space_track.script = [None, failure]
    assert "space-track" in daemon.step()
    daemon.step(HOUR_S - 1)
    assert (len(space_track.seen), celestrak.seen, daemon.taken) == (2, [], [])
    assert not daemon.step(1)
    daemon.step()
    assert daemon.names() == ["space-track-history-90001", "space-track-gp", "celestrak-satellite-90001"]


def test_a_history_that_always_fails_gives_way_to_the_current_sets(settings, space_track, clock, tmp_path):
    answer = space_track.answer
    space_track.answer = lambda request: (500, b"") if "gp_history" in request.path else answer(request)
    daemon = Restarts(settings(space_track.table(tmp_path)), clock, [90001])
    for _ in range(10):
        troubles = daemon.step(HOUR_S)
    assert (len(space_track.asked("gp_history")), len(space_track.asked("/gp/"))) == (6, 4)
    assert "history: that of 90001" in troubles["space-track"]
    space_track.answer = answer
    assert not daemon.step(24 * HOUR_S)


def test_a_wrong_password_is_tried_once_and_holds_celestrak_up_only_for_a_time(
    settings, space_track, celestrak, clock, tmp_path
):
    daemon = Restarts(settings(celestrak.table() + space_track.table(tmp_path, password="wrong")), clock, [90001])
    for after_s in (0, 7 * HOUR_S):
        assert "refused the username or the password" in daemon.step(after_s)["space-track"]
    assert (len(space_track.seen), daemon.names()) == (1, ["celestrak-satellite-90001"])


@pytest.fixture
def operator(settings, clock, tmp_path):
    with Server(clock) as server:

        def make(token=TOKEN):
            (tmp_path / "token").write_text(token)
            table = f'[[feed]]\nkind = "url"\nname = "aqua"\nurl = "{server.url}/a?key=s%2Fgned-secret"\n'
            return server, Restarts(settings(table + 'token_file = "token"'), clock)

        yield make


def file(clock):
    return json.dumps([omm(90001, clock.unix_s)]).encode()


@pytest.mark.parametrize(("token", "header"), [(TOKEN, f"Bearer {TOKEN}"), ("ada:pass", "Basic YWRhOnBhc3M=")])
def test_an_operators_file_is_taken_only_when_it_has_changed(operator, clock, token, header):
    server, daemon = operator(token)
    first, modified = file(clock), "Wed, 23 Dec 2026 10:00:00 GMT"
    server.script = [(200, first, {"ETag": '"1"', "Last-Modified": modified}), (304, b""), (200, first)]
    for after_s in (0, 899, 1, 900):
        assert not daemon.step(after_s)
    server.script = [(200, gzip.compress(second := file(clock)), {"Content-Encoding": "gzip"})]
    daemon.step(900)
    assert [body for _, body in daemon.taken] == [first, second]
    assert [seen.headers.get("If-None-Match") for seen in server.seen] == [None, '"1"', '"1"', None]
    assert server.seen[1].headers["If-Modified-Since"] == modified
    assert {seen.headers["Authorization"] for seen in server.seen} == {header}


def test_credentials_follow_a_redirect_only_on_their_own_server(operator, clock):
    server, daemon = operator()
    with Server(clock) as other:
        server.script = [(302, b"", {"Location": "/b", "Set-Cookie": "a=b"}), (307, b"", {"Location": other.url})]
        other.script = [(200, file(clock))]
        assert not daemon.step()
    assert "Authorization" in server.seen[1].headers
    assert not {"Authorization", "Cookie"} & other.seen[0].headers.keys()
    assert len(daemon.taken) == 1
    server.answer = lambda _: (302, b"", {"Location": "/again"})
    assert "over 5 times" in daemon.step(900)["aqua"]


def test_a_day_of_failures_is_an_alarm_and_one_good_answer_ends_it(operator, clock):
    server, daemon = operator()
    server.script = [(401, b"the token has expired")] * 3 + [(200, file(clock)), (500, b"")]
    alarms = []
    for after_s in (0, 23 * HOUR_S, HOUR_S, 900, 100 * HOUR_S):
        daemon.step(after_s)
        alarms.append(daemon.alarm)
    assert [alarm["severity"] for alarm in alarms] == [0, 0, 2, 0, 0]
    assert "feed aqua" in alarms[2]["summary"]
    assert "HTTP 401 (the token has expired)" in alarms[2]["summary"]


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not on PATH")
def test_https_needs_a_trusted_authority_and_is_never_left(settings, clock, tmp_path):
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for command in (
        f"{new} -subj /CN=authority -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem",
        f"{new} -subj /CN=server -addext subjectAltName=IP:127.0.0.1 -CA ca.pem -CAkey ca.key -keyout key -out pem",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    tls, trust = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), 'ca_file = "ca.pem"'
    tls.load_cert_chain(tmp_path / "pem", tmp_path / "key")
    with CelesTrak(clock, tls) as server, Server(clock) as plain:
        for table in (server.table(), server.table(trust).replace("127.0.0.1", "localhost")):
            assert "certificate verify failed" in Restarts(settings(table), clock).step()["celestrak"]
        assert not Restarts(settings(server.table(trust)), clock).step()
        assert len(server.seen) == 2
        server.script = [(302, b"", {"Location": plain.url})]
        table = f'[[feed]]\nkind = "url"\nname = "aqua"\nurl = "{server.url}"\n{trust}'
        assert "from HTTPS to HTTP" in Restarts(settings(table), clock).step()["aqua"]
        assert not plain.seen


def test_retry_after_is_obeyed(operator):
    server, daemon = operator()
    server.script = [(429, b"", {"Retry-After": "2000"})]
    assert "HTTP 429" in daemon.step()["aqua"]
    daemon.step(1999)
    assert len(server.seen) == 1


def test_an_answer_is_bounded_in_size_and_time(operator, monkeypatch):
    monkeypatch.setattr(link, "LARGEST_ANSWER_BYTES", 2**20)
    server, daemon = operator()
    declared, bomb = {"Content-Length": str(2**40)}, gzip.compress(b" " * 2**22)
    for answer in ((200, b"", declared), (200, bomb, {"Content-Encoding": "gzip"})):
        server.script = [answer]
        assert "over 1 MB" in daemon.step(900)["aqua"]
    server.script = [(200, b"[{", {"Content-Length": "100"})]
    assert "broke off" in daemon.step(900)["aqua"]
    server.script = [(200, gzip.compress(file(daemon.clock) + b"\n" * 2**17)[:-20], {"Content-Encoding": "gzip"})]
    assert "broke off" in daemon.step(900)["aqua"]
    monkeypatch.setattr(link, "TIMEOUT_S", 0.1)
    server.script = [lambda request: request.rfile.read(1) and None]  # until we hang up
    assert "no whole answer" in daemon.step(900)["aqua"]
    assert not daemon.taken


def test_no_secret_is_shown_or_stored_even_if_the_server_repeats_it(operator, settings, space_track, tmp_path, caplog):
    server, daemon = operator()
    shown = []
    for status in (401, 200):
        echo = {"padding": "x" * 45, "you_sent": TOKEN, "to": "/a?key=s%2Fgned-secret"}
        server.script = [(status, json.dumps(echo).encode())]
        shown.append(daemon.step(900)["aqua"])
    other = Restarts(settings(space_track.table(tmp_path)), daemon.clock)
    space_track.script = [lambda request: (500, request.body + PASSWORD.encode())]
    shown += [other.step()["space-track"], repr(daemon.settings), repr(daemon.feeds), repr(other.feeds), caplog.text]
    everything = " ".join(shown) + daemon.folder.path.read_bytes().decode("latin-1")
    assert "<hidden>" in everything
    assert not [secret for secret in (TOKEN[:5], "gned-secret", "c0rrect") if secret in everything]


@pytest.mark.parametrize(
    ("table", "mistake"),
    [
        ('kind = "celestrack"', "did you mean 'celestrak'"),
        ('kind = "celestrak"\nevery_s = 3600', "every_s: must be a number from 7200"),
        ('kind = "celestrak"\ngroups = "active"', "groups: must be a list"),
        ('kind = "celestrak"\nurl = "http://mirror/NORAD/elements/gp.php"', "address of the site itself"),
        ('kind = "celestrak"\n[[feed]]\nkind = "celestrak"', "two celestrak feeds"),
        ('kind = "space-track"\nusername = "a"', "SLOTWATCH_FEED_SPACE_TRACK_PASSWORD"),
        ('kind = "space-track"\nusername = "a"\npassword = "hunter2"', "a secret does not belong here"),
        ('kind = "url"\nname = "a"\nurl = "https://ada:hunter2@host/a"', "no password in it"),
        ('kind = "url"\nname = "celestrak"\nurl = "https://host/a"', "may not be a provider's"),
        ('kind = "url"\nname = "a"', "SLOTWATCH_FEED_A_URL"),
    ],
)
def test_check_names_each_mistake(settings, table, mistake, capsys):
    own = settings(f"[[feed]]\n{table}")  # a command that asks no feed still runs
    with pytest.raises(CannotRunError):
        own.feeds.read()
    assert main(["check", "--config", str(own.feeds.file)]) == 2
    assert mistake in (said := capsys.readouterr().err)
    assert "hunter2" not in said


def test_check_says_what_is_asked(settings, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SLOTWATCH_FEED_SPACE_TRACK_PASSWORD", "hunter2")
    (tmp_path / "fleet.toml").write_text('[[satellite]]\nname = "NEW"\nobject_id = "2026-001A"')
    own = settings('[[feed]]\nkind = "space-track"\nusername = "a"\ncatalogue = true')
    assert main(["check", "--config", str(own.feeds.file)]) == 0
    assert "the whole catalogue every 28800 s; 365 days of history once" in (said := capsys.readouterr().out)
    assert "no norad_id: NEW" in said
