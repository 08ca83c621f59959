"""The most that one file may ask of a reader. docs/formats.md states each, beside real use."""

from dataclasses import dataclass

LARGEST_BYTES = 256 * 2**20  # packed or unpacked; a year of states at 30 s is 100 MB
LARGEST_SETTINGS_BYTES = 8 * 2**20
MOST_SATELLITES = 10_000  # in a fleet file
MOST_LINES = 5_000_000  # or XML elements
MOST_OEM_ELEMENTS = 10_000_000  # a year of states at 30 s has 8.4 million
LONGEST_LINE = 100_000  # or JSON record
LONGEST_XML_TOKEN_BYTES = 2**20
DEEPEST = 32
MOST_COLUMNS = 20_000  # a workbook has 16,384
MOST_RECORDS = 2_000_000
MOST_REFUSALS = 50_000
MOST_SEGMENTS = 50_000  # a year has 22,000 if two burns a revolution each start and end one
MOST_OVERLAPS = 1_000  # of segments in one message; each costs a pass over those before it
MOST_MANEUVER_LINES = 100_000
MOST_COAST_DAYS = 1_000
MOST_OPEN_NOTICES = 2_000  # of one satellite in one file; its track weighs each against all the others


@dataclass
class Allowance:
    """What is left of the limits that a file's messages share."""

    segments: int = MOST_SEGMENTS
    maneuver_lines: int = MOST_MANEUVER_LINES
    coast_days: float = MOST_COAST_DAYS
