"""The names that come with element sets."""

import pytest

from formats_samples import as_csv, as_json, omm, omm_xml, only, records, tle
from slotwatch.slots.labels import titled


def names(text):
    return [one.identity.name for one in titled(records(text))]


def test_the_line_above_a_tle():
    text = f"0 HERON-1  \n{tle()}{tle()}Dear all,\nHERON-2\n{tle()}HERON-3\n\n{tle()}# old\n{tle()}"
    assert names(text) == ["HERON-1", None, "HERON-2", None, None]


@pytest.mark.parametrize("write", [as_csv, as_json, omm_xml])
def test_an_omms_object_name(write):
    assert names(write(omm(), omm(OBJECT_NAME="UNKNOWN"))) == ["HERON-1", None]
    assert only(write(omm())).identity.name is None
