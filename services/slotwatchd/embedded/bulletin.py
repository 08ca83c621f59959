"""The embedded daemon's reports of itself to InfluxDB."""

import sqlite3

from slotwatchd.embedded import mailbox
from slotwatchd.embedded.feeds import Feeds
from slotwatchd.embedded.host import Host
from slotwatchd.grafana.bulletin import Bulletin, Sight
from slotwatchd.paging.desk import Desk
from slotwatchd.settings import InfluxSettings


async def report(host: Host, desk: Desk, feeds: Feeds, influxdb: InfluxSettings) -> None:
    async def look() -> Sight | None:
        try:
            _, waiting, refused, queued, _ = await host.query(mailbox.counts)
        except sqlite3.Error:  # which the host reports. Grafana finds the daemon silent.
            return None
        troubles, backlog = [*host.troubles.values(), *feeds.warnings()], {"files": waiting, "sink": queued}
        return Sight(host.fleet, desk.ledger, desk.status(), desk.pulse.last_unix_s, troubles, backlog, refused)

    await Bulletin(influxdb, desk.settings).run(look)
