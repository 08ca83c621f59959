"""Tells a file's format by its content, and hands it to the right reader."""

import re
from collections.abc import Iterable, Iterator

from slotwatch.formats import doris, keywords, kvn, ndmxml, notices, ocm, oem, omm, opm, tabular, tle
from slotwatch.formats.fields import Field, Fields
from slotwatch.formats.limits import MOST_RECORDS, MOST_REFUSALS, Allowance
from slotwatch.formats.records import InputError, Origin, Record, Refusal, at_line, refusal
from slotwatch.formats.text import to_text, without_long_lines
from slotwatch.orbits.constants import OrbitError

_VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS")
_KVN = re.compile(r"^[ \t]*(?:CCSDS_[A-Z]{3}_VERS[ \t]*=|META_START|MEAN_MOTION[ \t]*=)", re.I | re.M)
_HTML = re.compile(r"<!doctype\s+html|<(?:html|head|title|h1|div|p|pre|br)[\s>]", re.I)
_JSON = re.compile(r"(?:\s|//.*)*+(?:\{|\[\s*[\[\]{])")
_NO_DATA = re.compile(r"\s*(No (?:Sup)?GP data found|Invalid query|GP data has not updated).*", re.I)
_BURN_KEYS = {"DELTA_V_M_S", "TRANSVERSE_M_S"}
_FEWEST_FIELDS = 6  # in any message
_HTML_PAGE = "this is an HTML page, probably a feed's error or login page"
_FORMATS = "TLE, OMM, OEM, OCM, OPM, a JSON or CSV notice, or a DORIS maneuver file"


def read(data: bytes, file: Origin) -> list[Record | Refusal]:
    """Every record of a file, each read or refused. It never raises for bad input."""
    records: list[Record | Refusal] = []
    refused = 0
    try:
        text = to_text(data)
        del data  # it may be hundreds of megabytes
        for record in _read_text(text, file):
            refused += isinstance(record, Refusal)
            if refused > MOST_REFUSALS or len(records) == MOST_RECORDS:
                over = f"{MOST_REFUSALS:,} refusals" if refused > MOST_REFUSALS else f"{MOST_RECORDS:,} records"
                reason = f"the file has over {over}, which is the limit: it is not read from here on"
                raise InputError(reason, record.origin.line)
            records.append(record)
    except Exception as error:  # even a bug of ours must end as a dead letter, not as a crash
        records.append(refusal(file, error))
    return records or [Refusal(file, f"the file holds no record: expected {_FORMATS}")]


def _read_text(text: str, file: Origin) -> Iterator[Record | Refusal]:
    head = text.lstrip()[:65536]
    if not head:
        raise InputError("the file is empty")
    if match := _NO_DATA.match(text):
        yield Refusal(file, f"this is a feed's answer, not data: {match[1]!r}")
        # Answers to other queries may follow it, in a file that a script has joined.
        rest = "\n" * match[0].count("\n") + text[match.end() :]
        if tle.LINE.search(rest) or _KVN.search(rest) or _JSON.match(rest) or tabular.CSV_HEADER.search(rest[:8192]):
            text, head = rest, rest[:65536].lstrip()
        else:
            return
    if head.startswith("<"):
        if _HTML.search(head[:2000]):
            raise InputError(_HTML_PAGE)
        yield from _xml(text, file)
    elif _JSON.match(head):
        yield from _rows(tabular.json_rows(text), file)
    else:
        text, errors = without_long_lines(text)
        yield from (refusal(file, error) for error in errors)
        if not errors or text.strip():
            yield from _lines(text, text.lstrip()[:65536] if errors else head, file)


def _lines(text: str, head: str, file: Origin) -> Iterator[Record | Refusal]:
    if _KVN.search(head):
        yield from _ccsds(
            list(kvn.read_fields(text)), file, 0 if text.endswith("\n") else text.count("\n") + 1, Allowance()
        )
    elif match := tabular.CSV_HEADER.search(text[:8192]):
        yield from _rows(tabular.csv_rows(text, text.count("\n", 0, match.start()) + 1, match[1]), file)
    elif doris.LINE.search(head):
        yield from doris.read(text, file)
    elif tle.LINE.search(text):
        yield from tle.read(text, file)
    else:
        raise InputError(_HTML_PAGE if _HTML.search(head) else f"the format is not recognised: expected {_FORMATS}")


def _xml(text: str, file: Origin) -> Iterator[Record | Refusal]:
    allowance = Allowance()
    for fields, fault in ndmxml.read_parts(text):
        # The states before a fault are good. Half of any other message is not.
        if not fault or {"CCSDS_OEM_VERS", ""} <= {field.key for field in fields}:
            yield from _ccsds(fields, file, 0, allowance)
        if fault:
            yield refusal(file, fault)


def _rows(rows: Iterable[tabular.Row], file: Origin) -> Iterator[Record | Refusal]:
    for line, row, warnings in rows:
        origin = at_line(file, line)
        try:
            if isinstance(row, InputError):
                raise row
            keys = {key.upper() for key in row}
            if keys & {"MEAN_MOTION", "ECCENTRICITY", "NORAD_CAT_ID"} and not keys & _BURN_KEYS:
                fields = (
                    Field(line, key.upper(), str(value).strip()) for key, value in row.items() if value is not None
                )
                yield omm.read(Fields(fields), origin, warnings)
            elif "SATELLITE" in keys or keys & _BURN_KEYS:
                yield notices.read(row, origin)
            else:
                raise InputError(f"this is neither an OMM nor a maneuver notice: {str(row)[:80]}")
        except OrbitError as error:
            yield refusal(origin, error)


def _messages(fields: list[Field]) -> Iterator[tuple[str | None, list[Field]]]:
    """Each one's kind and fields. A version line starts the next, and so does a header that has lost that line."""
    kind, start, dated, in_metadata = None, 0, None, False
    for index, (_, key, _) in enumerate(fields):
        if key.startswith("CCSDS_") and (version := _VERSION.fullmatch(key)):
            if kind:
                yield kind, fields[start:index]
                start, dated = index, None
            kind, in_metadata = version[1], False
        elif key == "CREATION_DATE" and not in_metadata:
            if kind and dated is not None and min(index - dated, len(fields) - index) > _FEWEST_FIELDS:
                yield kind, fields[start:index]
                start = index
            dated = index
        elif key in ("META_START", "META_STOP"):
            in_metadata = key == "META_START"
    if fields:
        yield kind, fields[start:]


def _ccsds(fields: list[Field], file: Origin, cut_line: int, allowance: Allowance) -> Iterator[Record | Refusal]:
    for kind, message in _messages(fields):
        origin = at_line(file, message[0].line)
        try:
            if kind == "OEM":
                yield from oem.read(message, origin, cut_line, allowance)
            elif kind == "OCM":
                yield from ocm.read(message, origin, cut_line, allowance)
            elif kind == "OMM":
                yield omm.read(Fields(message), origin, keywords.warnings(message, keywords.OMM))
            elif kind == "OPM":
                yield from opm.read(message, origin, allowance)
            elif kind:
                raise InputError(f"this is a CCSDS {kind}, which is not read: send an OEM, an OCM, an OMM or an OPM")
            else:
                raise InputError("no CCSDS OEM, OCM, OMM or OPM is declared here, as by CCSDS_OEM_VERS = 2.0")
        except OrbitError as error:
            yield refusal(origin, error)
