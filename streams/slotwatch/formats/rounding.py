"""Whether a spreadsheet has rounded the element sets of a CSV table. Typed and simulated ones are round too."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from slotwatch.formats.records import InputError

# The decimals that a catalogue gives each element, and the most at which rounding is worse than the set's own error.
DECIMALS = {
    "mean_motion": (8, 4),
    "eccentricity": (7, 4),
    **dict.fromkeys(("inclination", "ra_of_asc_node", "arg_of_pericenter", "mean_anomaly"), (4, 2)),
}
PLAIN = re.compile(r"[+-]?\d*(?:([.,])(\d+))?(?:[eE]([+-]?\d{1,3}))?", re.ASCII)
_CHANCE_ZEROS = 6  # so many last digits are all zero once in a million tables
_FEWEST_OF_MOTION = 4  # with three decimals the axis is up to 160 m out
_SEVERAL = 3
_CLOCK = re.compile(r"[Tt ]\d\d?:(\d\d)(?::(\d\d))?([.,]\d*)?", re.ASCII)
_ISO_DAY = re.compile(r"\d{4}-(?:\d\d-\d\d|\d{3})([T ])", re.ASCII | re.IGNORECASE)
_KEEP = "send the file as it was downloaded, or import its columns as text"


def _decimals(cell: str) -> int | None:
    match = PLAIN.fullmatch(cell)
    return max(0, len(match[2] or "") - int(match[3] or 0)) if match else None


@dataclass
class Rounding:
    """What the rows under one header show. Give it all of them, and then ask."""

    # Some values of each column in which all, so far, are short of digits.
    short: dict[str, set[str]] = field(default_factory=lambda: {key: set() for key in DECIMALS})
    revolutions: set[str] = field(default_factory=set)  # a catalogue's sets count them, and typed ones do not
    fractions: bool = False  # whether any epoch has part of a second
    chosen: bool = True  # whether every epoch is as round as a person would choose

    def notice(self, row: Mapping[str, str]) -> None:
        if len(self.revolutions) < _SEVERAL and row.get("rev_at_epoch", "0") not in ("0", "1"):
            self.revolutions.add(row["rev_at_epoch"])
        if not self.fractions and (clock := _CLOCK.search(row.get("epoch", ""))):
            self.fractions = bool((clock[3] or "").strip(".,0"))
            self.chosen &= clock[2] == "00" if clock[2] else int(clock[1]) % 15 == 0
        for key in [key for key in self.short if key in row]:
            if (_decimals(row[key]) or 0) > DECIMALS[key][1]:
                del self.short[key]
            elif len(self.short[key]) < _SEVERAL and PLAIN.fullmatch(row[key]):
                self.short[key].add(row[key])

    def _of_elements(self, motion: str) -> tuple[str, ...]:
        shown = {key: max(_decimals(value) or 0 for value in values) for key, values in self.short.items() if values}
        zeros = {key: len(self.short[key]) * (DECIMALS[key][0] - decimals) for key, decimals in shown.items()}
        names = ", ".join(shown).upper()
        catalogued = len(self.revolutions) == _SEVERAL and _SEVERAL in map(len, self.short.values())
        if catalogued or (shown.get("mean_motion", _FEWEST_OF_MOTION) < _FEWEST_OF_MOTION and "e" in motion.lower()):
            raise InputError(
                f"{names}: rounded, as by a spreadsheet, which moves the orbit by up to kilometres: {_KEEP}. "
                "If the values are exact, pad them with zeros"
            )
        if "mean_motion" in shown or sum(zeros.values()) >= _CHANCE_ZEROS:
            return (f"{names}: fewer decimals than a catalogue gives, and wrong if a spreadsheet has rounded them",)
        return ()

    def _of_epoch(self, epoch: str) -> tuple[str, ...]:
        if not (clock := _CLOCK.search(epoch)) or clock[3]:
            return ()
        day = _ISO_DAY.match(epoch)
        # A spreadsheet that writes a T keeps the seconds, and their decimals.
        if (day and day[1] != " ") or (clock[2] and (self.fractions or self.chosen)):
            return ()
        unit, off_km, enough = ("second", 7.5, _SEVERAL) if clock[2] else ("minute", 450, 1)
        if (self.fractions or not self.chosen) and (not day or len(self.revolutions) >= enough):
            raise InputError(f"EPOCH {epoch[:40]!r} is rounded to the {unit}, which is {off_km} km: {_KEEP}")
        return (f"EPOCH is a whole {unit}: if a spreadsheet has rounded it, the satellite is up to {off_km} km out",)

    def warnings(self, row: Mapping[str, str]) -> tuple[str, ...]:
        """Raises InputError where the rounding is beyond doubt."""
        return self._of_elements(row["mean_motion"]) + self._of_epoch(row.get("epoch", ""))
