import os
from pathlib import Path

import pytest

import browsers

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The reference data, read in place."""
    if not _DATA.is_dir():
        pytest.skip("the reference data is not at ../shared/data")
    return _DATA


@pytest.fixture(scope="module")
def browser():
    """Not for a whole session, since `asyncio.run` fails while Playwright's own loop is open."""
    if not browsers.program():
        pytest.skip("Chromium is not on PATH")
    with browsers.chromium() as own:
        yield own


def pytest_collection_modifyitems(items):
    """The longest files first, so that no worker is left alone with one at the end."""
    longest = "test_faults.py", "test_kills.py", "test_fleet_705.py", "test_no_fault.py"
    items.sort(key=lambda item: (item.path.name not in longest, not item.get_closest_marker("stack")))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure in CI: {report.longrepr}"
    return report
