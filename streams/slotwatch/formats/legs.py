"""A notice's `planned_orbit`, read and written again."""

from collections.abc import Mapping
from math import hypot

from slotwatch.formats import tabular
from slotwatch.formats.fields import Field, Fields
from slotwatch.formats.planned_orbit import VERSION, Leg, PlannedOrbit
from slotwatch.formats.records import InputError
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, OrbitError
from slotwatch.orbits.elements import HIGHEST_SMA_KM, check_low_orbit
from slotwatch.orbits.propagation import MeanOrbit
from slotwatch.orbits.timescales import format_time

_PLANS = ("ascent", "exit")
_LONGEST_STEP = 200
_LONGEST_COAST_DAYS = 731
_ROUNDING_S = 1.0  # a plan may begin with its burn
_RANGES = {
    "sma_km": (EARTH_RADIUS_KM, HIGHEST_SMA_KM),
    "ecc_x": (-0.1, 0.1),
    "ecc_y": (-0.1, 0.1),
    "inc_deg": (0.0, 180.0),
    "mltan_s": (0.0, DAY_S),
    "latitude_deg": (-360.0, 360.0),
    "decay_m_per_day": (-5000.0, 5000.0),
    "period_bias_m": (-1000.0, 1000.0),
    "allowed_axis_m": (1.0, 200_000.0),
    "allowed_inc_deg": (1e-4, 5.0),
}


def _fields(value: object, line: int) -> Fields:
    if isinstance(value, str) and value.lstrip().startswith("{"):  # a CSV cell
        value = next(tabular.json_rows(value)).record
    if isinstance(value, InputError):
        raise value
    if not isinstance(value, Mapping):
        raise InputError("it must be a JSON object, as `slotwatch plan ascent --format notices` writes it")
    fields = Fields(Field(line, key, str(item).strip()) for key, item in value.items() if item is not None)
    if (version := fields.number("version")) != VERSION:
        advice = "upgrade slotwatch, or send the notice without it" if version > VERSION else "plan again"
        raise InputError(f"its version is {version:g}, and this slotwatch reads version {VERSION}: {advice}")
    if unknown := [key for key in value if key not in PlannedOrbit.__struct_fields__]:
        raise InputError(f"the key {unknown[0][:40]!r} is unknown")
    return fields


def _number(fields: Fields, key: str) -> float:
    least, most = _RANGES[key]
    if not least <= (value := fields.number(key, {key.rpartition("_")[2]: 1.0})) <= most:
        raise InputError(f"{key} is {value:g}, outside {least:g} to {most:g}: check its units")
    return value


def _leg(fields: Fields, burn_s: float) -> Leg:
    if (plan := fields.text("plan").lower()) not in _PLANS:
        raise InputError(f"plan is {plan[:40]!r}: it must be {' or '.join(_PLANS)}")
    if len(step := fields.text("step")) > _LONGEST_STEP or not step.isprintable():
        raise InputError(f"step must be at most {_LONGEST_STEP} printable characters")
    start_s = fields.exact_time_s("time")
    if not -_ROUNDING_S <= burn_s - start_s <= _LONGEST_COAST_DAYS * DAY_S:
        raise InputError(f"its time must be before the burn's, by at most {_LONGEST_COAST_DAYS} days")
    orbit = MeanOrbit(
        min(start_s, burn_s),
        _number(fields, "latitude_deg") / 360,
        _number(fields, "sma_km"),
        _number(fields, "ecc_x"),
        _number(fields, "ecc_y"),
        _number(fields, "inc_deg"),
        _number(fields, "mltan_s"),
        _number(fields, "decay_m_per_day"),
        period_bias_m=_number(fields, "period_bias_m") if "period_bias_m" in fields else 0.0,
    )
    for fall_km in (0.0, orbit.decay_m_per_day * (burn_s - start_s) / DAY_S / 1000):
        check_low_orbit(orbit.sma_km - fall_km, hypot(orbit.ecc_x, orbit.ecc_y), orbit.inc_deg)
    if (last := fields.text("last", "false").lower()) not in ("true", "false"):
        raise InputError(f"last is {last[:40]!r}: it must be true or false")
    return Leg(plan, step, orbit, _number(fields, "allowed_axis_m"), _number(fields, "allowed_inc_deg"), last == "true")


def read(value: object, burn_s: float, line: int) -> Leg:
    try:
        return _leg(_fields(value, line), burn_s)
    except OrbitError as error:
        raise InputError(f"planned_orbit: {error}") from None


def written(leg: Leg) -> dict[str, object]:
    own = {"version": VERSION, "time": format_time(leg.orbit.time_s), "latitude_deg": 360 * leg.orbit.phase_rev}
    others = (key for key in PlannedOrbit.__struct_fields__ if key not in own)
    return own | {key: getattr(leg if key in Leg.__struct_fields__ else leg.orbit, key) for key in others}
