"""Clean data lines of an ephemeris, read all at once. Whatever is unusual is left to `statelines`, a line at a time."""

import re
import struct
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from slotwatch.formats.fields import Field
from slotwatch.orbits.constants import Array, OrbitError
from slotwatch.orbits.timescales import parse_time

Bytes = NDArray[np.uint8]
Indices = NDArray[np.intp]

_DATE = re.compile(rb"\d{4}-(?:\d\d-\d\d|\d{3})T")
_CLOCK = np.frombuffer(b"00:00:00.", np.uint8)
_MOST_ABOVE = np.array([2, 9, 0, 5, 9, 0, 5, 9, 0], np.uint8)  # by which each byte may pass that of _CLOCK
_CLOCK_WEIGHTS_S = np.array([36000.0, 3600, 0, 600, 60, 0, 10, 1, 0])
_MOST_DECIMALS = 18
_PADDING = b" " * 40  # so that the widest stamp can be cut at the last word too
# Its parser of floats is as exact as Python's, and faster than numpy's.
_NUMBERS = msgspec.json.Decoder(list[float])


def _times_s(text: Bytes, starts: Indices, ends: Indices, system: str) -> Array | None:
    if not (opening := _DATE.match(text[starts[0] : ends[0]].tobytes())):
        return None
    day, lengths = opening.end(), ends - starts - (text[ends - 1] == ord("Z"))
    decimals = max(int(lengths.max()) - day - len(_CLOCK), 0)
    if lengths.min() < day + len(_CLOCK) - 1 or decimals > _MOST_DECIMALS:
        return None
    stamps = sliding_window_view(text, day + len(_CLOCK) + decimals)[starts].T.copy()
    digits = stamps[day:] - np.append(_CLOCK, np.full(decimals, ord("0"), np.uint8))[:, None]
    digits *= np.arange(day, len(stamps))[:, None] < lengths
    if (digits.max(axis=1) > np.append(_MOST_ABOVE, [9] * decimals)).any():
        return None
    since_s = _CLOCK_WEIGHTS_S @ digits[: len(_CLOCK)]
    firsts = np.flatnonzero(np.append(True, (stamps[:day, 1:] != stamps[:day, :-1]).any(axis=0)))
    dates = [stamps[:day, first].tobytes() for first in firsts]
    if since_s.max() >= 86400 or not all(map(_DATE.fullmatch, dates)):
        return None
    try:  # a leap second ends its day, so the clock runs evenly from each midnight
        midnights_s = [parse_time(f"{date.decode()}00:00", system) for date in dates]
    except OrbitError:
        return None
    fractions_s = 10.0 ** (decimals - 1 - np.arange(decimals)) @ digits[len(_CLOCK) :] / 10.0**decimals
    return np.asarray(np.repeat(midnights_s, np.diff(firsts, append=len(starts))) + since_s + fractions_s)


def _numbers(text: Bytes, starts: Indices, ends: Indices, signs: bool) -> Array | None:
    """The text becomes a JSON list in place, without its times or any plus `signs`."""
    shortest = int((ends[:, 0] - starts[:, 0]).min())
    windows = sliding_window_view(text, shortest, writeable=True)
    for first in range(0, int((ends[:, 0] - starts[:, 0]).max()), shortest):
        windows[np.minimum(starts[:, 0] + first, ends[:, 0] - shortest)] = ord(" ")
    if signs:
        signed = starts[text[starts] == ord("+")]
        text[signed[text[signed + 1] != ord("-")]] = ord(" ")
    text[ends[:, 1:]] = ord(",")
    text[0], text[ends[-1, -1]] = ord("["), ord("]")
    try:
        numbers = _NUMBERS.decode(text.data)
    except msgspec.DecodeError:
        return None
    count = starts[:, 1:].size
    if len(numbers) != count:
        return None
    packed = struct.Struct(f"{count}d").pack(*numbers)  # in a third of np.array's time
    return np.frombuffer(packed).reshape(len(starts), -1)


def _edges(text: Bytes) -> Indices:
    """Where each word starts, and where it has ended."""
    turns = np.diff(text > ord(" "))
    edges = np.flatnonzero(turns)
    edges += 1
    return edges


def read(blocks: Sequence[Field], system: str) -> Array | None:
    """Rows of line number, time, position and velocity, if every line is an ISO time and six or nine numbers."""
    if not all(block.value.isascii() for block in blocks):
        return None
    whole = bytearray(b"\n").join([b"", *(block.value.encode() for block in blocks), _PADDING])
    text = np.frombuffer(whole, np.uint8)
    edges, controls = _edges(text), np.flatnonzero(text < ord(" "))
    breaks = controls[text[controls] == ord("\n")]
    if len(breaks) + np.count_nonzero(text[controls] == ord("\t")) < len(controls):
        return None  # a NUL may stand for a lost digit
    words = np.diff(np.searchsorted(edges[::2], breaks))
    lines = np.flatnonzero(words)
    if not len(lines) or (width := words[lines[0]]) not in (7, 10) or (words[lines] != width).any():
        return None
    starts, ends = edges[::2].reshape(-1, width), edges[1::2].reshape(-1, width)
    if (times_s := _times_s(text, starts[:, 0], ends[:, 0], system)) is None:
        return None
    if (states := _numbers(text, starts, ends, b"+" in whole)) is None:
        return None
    firsts = np.searchsorted(breaks, np.cumsum([0, *(len(block.value) + 1 for block in blocks[:-1])]))
    shifts = np.array([block.line for block in blocks]) - firsts
    lines += shifts[np.searchsorted(firsts, lines, side="right") - 1]
    return np.array([lines, times_s, *states.T[:6]]).T  # each column in one piece, as the checks read them
