"""Element sets of our own making, written with python-sgp4."""

from math import radians, tau

from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from flown import START_S
from running import DAY_S


def satrec(epoch_day, mean_rad, raan_rad, rev_per_day=14.5711, ecc=1.2e-4, bstar=0.0, inc_deg=98.2, number=90001):
    made = Satrec()
    epoch = (START_S / DAY_S + epoch_day) + 7306  # SGP4 counts days from 1949-12-31
    angles = radians(90), radians(inc_deg), mean_rad % tau, rev_per_day * tau / 1440, raan_rad % tau
    made.sgp4init(WGS72, "i", number, epoch, bstar, 0.0, 0.0, ecc, *angles)
    made.intldesg = f"18{(number - 89100) % 1000:03d}A"
    return made


def tle(epoch_day, late_s=0.0, turn_deg=0.0, **changes):
    """One orbit that keeps its perigee, at any epoch."""
    base, minutes = satrec(0, 0, 0, **changes), epoch_day * 1440
    mean_rad = (base.mdot + base.argpdot) * (minutes - late_s / 60)
    return (
        "\n".join(export_tle(satrec(epoch_day, mean_rad, base.nodedot * minutes + radians(turn_deg), **changes))) + "\n"
    )


def daily(days, **changes):
    return "".join(tle(number, **changes) for number in days)
