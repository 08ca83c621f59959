"""Orbit mean-elements messages, in any of their four syntaxes."""

from contextlib import suppress

from slotwatch.formats.fields import DEGREES, Fields
from slotwatch.formats.identity import Identity, catalogue_number, designator
from slotwatch.formats.records import ElementSet, InputError, Origin
from slotwatch.orbits.sgp4path import Sgp4Elements

_THEORIES = ("SGP4", "SGP/SGP4", "SGP", "TLE", "SGP4/SDP4")
_XP = "this is an SGP4-XP set (ephemeris type 4): plain SGP4 would turn it into a believable wrong orbit"


def require_sgp4(ephemeris_type: str) -> None:
    if ephemeris_type == "4":
        raise InputError(_XP)
    if ephemeris_type not in ("", "0", "1", "2", "3"):
        raise InputError(f"the ephemeris type is {ephemeris_type}, which is not SGP4")


def checked_elements(elements: Sgp4Elements) -> Sgp4Elements:
    for what, value, least, most in (
        ("mean motion", elements.mean_motion_rev_day, 1e-3, 20),
        ("eccentricity", elements.ecc, 0, 0.9999999),
        ("inclination", elements.inc_deg, 0, 180),
        ("right ascension of the node", elements.raan_deg, -360, 360),
        ("argument of perigee", elements.perigee_deg, -360, 360),
        ("mean anomaly", elements.mean_anomaly_deg, -360, 360),
        ("BSTAR", elements.bstar, -100, 100),
    ):
        if not least <= value <= most:
            raise InputError(f"the {what} is {value:g}, outside {least:g} to {most:g}")
    return elements


def read(fields: Fields, origin: Origin, warnings: tuple[str, ...] = ()) -> ElementSet:
    theory = fields.text("MEAN_ELEMENT_THEORY", "SGP4").upper()
    if "XP" in theory:
        raise fields.error("MEAN_ELEMENT_THEORY", _XP)
    if theory not in _THEORIES:
        raise fields.error("MEAN_ELEMENT_THEORY", f"MEAN_ELEMENT_THEORY is {theory}: only SGP4 can be read")
    require_sgp4(fields.text("EPHEMERIS_TYPE", "0").removesuffix(".0"))
    fields.require_earth("EARTH")
    if (frame := fields.text("REF_FRAME", "TEME")).upper() != "TEME":
        raise fields.error("REF_FRAME", f"the frame (REF_FRAME) is {frame}, but SGP4 elements are in TEME")
    elements = Sgp4Elements(
        epoch_s=fields.exact_time_s("EPOCH", fields.time_system("UTC")),
        mean_motion_rev_day=fields.number("MEAN_MOTION", {"rev/day": 1.0, "rev/d": 1.0}),
        ecc=fields.number("ECCENTRICITY", {"n/a": 1.0}),
        inc_deg=fields.number("INCLINATION", DEGREES),
        raan_deg=fields.number("RA_OF_ASC_NODE", DEGREES),
        perigee_deg=fields.number("ARG_OF_PERICENTER", DEGREES),
        mean_anomaly_deg=fields.number("MEAN_ANOMALY", DEGREES),
        bstar=fields.number("BSTAR", {"1/er": 1.0, "er**-1": 1.0}),
    )
    number = fields.text("NORAD_CAT_ID", "").removesuffix(".0")
    identity = Identity(catalogue_number(number), designator(fields.text("OBJECT_ID", "")))
    if number and identity.norad_id is None:
        raise fields.error("NORAD_CAT_ID", f"NORAD_CAT_ID is not a catalogue number: {number[:40]!r}")
    if identity == Identity():
        raise InputError("NORAD_CAT_ID and OBJECT_ID are both missing, so the satellite is unknown")
    title = ""
    with suppress(InputError):  # a name that is given twice does the orbit no harm
        title = fields.text("OBJECT_NAME", "")
    return ElementSet(origin, identity, checked_elements(elements), warnings, title)
