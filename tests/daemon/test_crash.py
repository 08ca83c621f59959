"""`kill -9` while files arrive over HTTP and in the watched folder."""

import threading
from http.client import HTTPException
from random import Random

import pytest

from running import replay
from traffic import File, traffic, write


def send_until_killed(daemon, waiting, accepted, random):
    """As a careful sender does: a file is sent again only if it got no answer."""
    killer = threading.Timer(random.uniform(0, 0.15), daemon.kill)
    last_safe = len(waiting) - random.randrange(5, 30)
    while waiting:
        file = waiting[0]
        if len(waiting) == last_safe:
            killer.start()
        if random.random() < 0.3:
            (daemon.inbox / file.name).write_bytes(file.body)
        else:
            try:
                wait = random.choice(["", "&wait=false"])
                accepted[daemon.post(file.name, file.body, wait)[1]["id"]] = file
            except (OSError, HTTPException):
                break
        del waiting[0]
    if killer.ident:
        killer.join()
    daemon.kill()


@pytest.mark.parametrize("seed", [20])
def test_every_accepted_message_takes_effect_exactly_once(daemon, seed):
    random, good = Random(seed), traffic(seed)
    bad = [File(random.choice(good).sent_s, f"bad-{n}.html", f"<html>error {n}</html>".encode()) for n in range(8)]
    waiting, accepted, kills = sorted(good + bad), {}, 0
    while waiting:
        send_until_killed(daemon, waiting, accepted, random)
        kills += 1
        daemon.start()
    assert kills >= 4
    daemon.settle(len({file.body for file in good + bad}))

    for message, file in accepted.items():
        assert daemon.get(f"/api/v1/messages/{message}") == file.body
    refused = [letter["file"] for letter in daemon.dead_letters() if "HTML" in letter["reason"]]
    assert sorted(refused) == [file.name for file in bad]
    # A message lost, or taken twice, would change the filter's sigma in every later point.
    expected = replay("--fleet", daemon.folder / "fleet.toml", write(daemon.folder / "sent", good + bad), status=1)
    assert len(expected.observed()) > 500
    assert daemon.points().observed() == expected.observed()
