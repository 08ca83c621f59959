"""CCSDS XML, as the same fields that its keyword-value notation gives."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from xml.parsers import expat

from slotwatch.formats.fields import Field
from slotwatch.formats.limits import DEEPEST, LONGEST_XML_TOKEN_BYTES, MOST_LINES, MOST_OEM_ELEMENTS
from slotwatch.formats.records import InputError
from slotwatch.formats.statelines import COMPONENTS

# Elements whose start and end stand for keyword-value markers.
_MARKERS = {
    "METADATA": "META",
    "COVARIANCEMATRIX": "COVARIANCE",
    **{name: name for name in ("TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER")},
}
_DATA_LINES = ("TRAJLINE", "COVLINE", "MANLINE")
_CHUNK = LONGEST_XML_TOKEN_BYTES // 4
_MESSAGES = ("OMM", "OEM", "OPM", "OCM", "CDM", "AEM", "APM", "ACM", "TDM", "RDM")
_MESSAGE_TAG = re.compile(rf"<(/?)(?:[\w.-]+:)?(?:{'|'.join(_MESSAGES)})(?:\s[^<>]*)?>", re.IGNORECASE)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_PROLOGUE = re.compile(r"<(?:\?xml|!DOCTYPE)\s[^<>]*>")

Part = tuple[list[Field], InputError | None]


def read_parts(text: str) -> Iterator[Part]:
    """The document's fields. If it is broken, each message's by itself, so that a fault costs only one."""
    most = MOST_OEM_ELEMENTS if "stateVector>" in text else MOST_LINES
    if len(text) > most and (text.count("<") > 2 * most or text.count("/>") + text.count("</") > most):
        raise InputError(f"the XML has over {most:,} elements, which is the limit: send it in parts")
    whole = _parse(text)
    if whole[1] is None or "<!ENTITY" in text or "<!ATTLIST" in text:
        yield whole
        return
    text = _COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    whole = [], whole[1]
    line, counted, faults = 1, 0, 0
    for tag, following in pairwise(chain(_MESSAGE_TAG.finditer(text), [None])):
        assert tag
        line, counted = line + text.count("\n", counted, tag.start()), tag.start()
        if not tag[1]:
            end = len(text) if not following else following.end() if following[1] else following.start()
            fields, fault = _parse(text[tag.start() : end], line - 1)
            faults += fault is not None
            yield fields, fault
    # Documents joined end to end are no fault. Any other outside the messages may have cost one.
    if not faults and not (_MESSAGE_TAG.search(text) and _all_whole(text)):
        yield whole


def _all_whole(text: str) -> bool:
    return _parse(f"<joined>{_PROLOGUE.sub('', text)}</joined>")[1] is None


def _data_line(state: dict[str, str]) -> str:
    numbers = (state.get(key, "").replace(" ", "") for key in COMPONENTS)
    return " ".join([state.get("EPOCH", "").replace(" ", "T"), *numbers]).replace("\n", "")


def _parse(text: str, lines_before: int = 0) -> Part:
    """The fields up to the first fault in the XML, and that fault."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    fields: list[Field] = []
    content: list[str] = []
    leaf: tuple[int, str | None] | None = None  # line and unit of the open element, until it has a child
    depth, message, state_line = 0, "", 0
    state: dict[str, str] | None = None  # the open state of an OEM

    def fault(reason: str) -> InputError:
        return InputError(reason, lines_before + parser.CurrentLineNumber)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal leaf, depth, message, state, state_line
        if (depth := depth + 1) > DEEPEST:
            raise fault(f"the XML is nested too deeply: the limit is {DEEPEST} levels")
        name = tag.rpartition(":")[2].upper()
        leaf = lines_before + parser.CurrentLineNumber, attributes.get("units")
        content.clear()
        if name == "STATEVECTOR" and message == "OEM":
            state, state_line = {}, leaf[0]
        elif name in _MESSAGES:
            message = name
            fields.append(Field(leaf[0], f"CCSDS_{name}_VERS", attributes.get("version", "")))
        elif name in _MARKERS:
            fields.append(Field(leaf[0], f"{_MARKERS[name]}_START", ""))

    def end(tag: str) -> None:
        nonlocal leaf, depth, state
        name, depth = tag.rpartition(":")[2].upper(), depth - 1
        if name == "STATEVECTOR" and state is not None:
            fields.append(Field(state_line, "", _data_line(state)))
            state = None
        elif name in _MARKERS:
            fields.append(Field(lines_before + parser.CurrentLineNumber, f"{_MARKERS[name]}_STOP", ""))
        elif leaf and name in _DATA_LINES:
            fields.append(Field(leaf[0], "", "".join(content).replace("\n", " ")))
        elif leaf and name not in ("COMMENT", "DATA"):
            value = "".join(content).strip()
            value = f"{value}[{leaf[1]}]" if leaf[1] and value else value
            if state is None:
                fields.append(Field(leaf[0], name, value))
            else:
                state[name] = value
        leaf = None

    def refuse_entity(*_: object) -> None:
        raise fault("the XML declares or uses an entity of its own, and those are never expanded")

    def refuse_defaults(*_: object) -> None:
        raise fault("the XML has a DTD that declares attributes, and that is never applied")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = content.append
    # Under an external DTD, which is never fetched, expat would drop an unknown entity from the middle of a number.
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.AttlistDeclHandler = refuse_defaults
    body = text.lstrip()
    if body.startswith("<?xml"):  # the text is decoded already, whatever encoding it declares
        declaration, _, rest = body.partition("?>")
        text = "\n" * (text[: len(text) - len(body)] + declaration).count("\n") + rest
    try:
        fed_bytes = 0
        for position in range(0, len(text), _CHUNK):  # expat scans an unfinished token again with each piece
            chunk = text[position : position + _CHUNK].encode(errors="replace")
            parser.Parse(chunk, False)
            if (fed_bytes := fed_bytes + len(chunk)) - parser.CurrentByteIndex > LONGEST_XML_TOKEN_BYTES:
                raise fault(f"the XML has a tag or comment of over {LONGEST_XML_TOKEN_BYTES >> 20} MB, the limit")
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        return fields, InputError(f"the XML is broken: {expat.ErrorString(error.code)}", lines_before + error.lineno)
    except InputError as error:
        return fields, error
    return fields, None
