"""Whether a message can be this satellite at all, allowing for any burn it could have made."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import MeanOrbit
from slotwatch.orbits.revolutions import Revolution
from slotwatch.orbits.timescales import TT_MINUS_TAI_S, to_calendar
from slotwatch.tracking import kalman

_PRECESSION_S_PER_YEAR = 3.075  # of the equinox, in right ascension


class Mismatch(NamedTuple):
    ratio: float  # of the worst difference to what a burn could explain; over 1 is suspect
    reason: str


def _likely_cause(revolution: Revolution, delay_s: float, mltan_s: float) -> str:
    if revolution.source != "elements":
        time_s = revolution.ascending.time_s
        precession_s = _PRECESSION_S_PER_YEAR * time_s / (365.25 * DAY_S)
        if precession_s > 10 and abs(abs(mltan_s) - precession_s) < 0.25 * precession_s:
            states, label = ("TEME or true-of-date", "EME2000") if mltan_s > 0 else ("EME2000", "TEME or true-of-date")
            return f"{states} states labelled {label} (check the frame, REF_FRAME)"
        tai_s = time_s - to_calendar(time_s)
        for scale, offset_s in (("TAI", tai_s), ("GPS", tai_s - 19), ("TT", tai_s + TT_MINUS_TAI_S)):
            if abs(abs(delay_s) - offset_s) < 3:
                times, label = (scale, "UTC") if delay_s > 0 else ("UTC", scale)
                return f"{times} times labelled {label} (check TIME_SYSTEM)"
    return "another satellite's orbit under this identity"


def beyond_a_burn(predicted: MeanOrbit, residuals: Sequence[float], blind_days: float) -> tuple[float, str]:
    """The worst ratio of a difference to what a burn could explain, and that difference in words."""
    delay_s, sma_m, ecc_x, ecc_y, inc_deg, mltan_s = residuals
    # Burns there and back leave the axis as it was, and drag may have doubled.
    rise = (abs(sma_m) + 300 + abs(predicted.decay_m_per_day) * blind_days) / (1000 * predicted.sma_km)
    ratio, what = max(
        (abs(delay_s) / (14 + 1.5 * rise * blind_days * DAY_S), "its node time by {0:+.1f} s"),
        (abs(mltan_s) / (15 + (0.2 + 30 * abs(inc_deg) + 900 * rise) * blind_days), "its MLTAN by {1:+.1f} s"),
        (abs(sma_m) / (20000 + 5000 * blind_days), "its axis by {2:+.1f} km"),
        (abs(inc_deg) / (0.15 + 0.01 * blind_days), "its inclination by {3:+.3f} degrees"),
        (hypot(ecc_x, ecc_y) / (0.003 + 3e-4 * blind_days), "its eccentricity by {4:.4f}"),
    )
    return ratio, what.format(delay_s, mltan_s, sma_m / 1000, inc_deg, hypot(ecc_x, ecc_y)) if ratio > 1 else ""


def mismatch(predicted: MeanOrbit, revolution: Revolution, blind_days: float) -> Mismatch:
    """`predicted` is the track at the revolution's node, and `blind_days` the time since it was observed."""
    residuals = kalman.residuals(predicted, revolution, predicted.period_s)
    ratio, what = beyond_a_burn(predicted, residuals, blind_days)
    if ratio <= 1:
        return Mismatch(ratio, "")
    cause = _likely_cause(revolution, residuals[0], residuals[-1])
    return Mismatch(ratio, f"suspect: it differs from the track in {what}, more than a burn explains; likely {cause}")
