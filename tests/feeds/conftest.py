import pytest

import providers
from slotwatchd.settings import load_settings


@pytest.fixture
def clock():
    return providers.Clock()


@pytest.fixture
def celestrak(clock):
    with providers.CelesTrak(clock) as server:
        yield server


@pytest.fixture
def space_track(clock):
    with providers.SpaceTrack(clock) as server:
        yield server


@pytest.fixture
def settings(tmp_path):
    def load(text=""):
        (path := tmp_path / "slotwatch.toml").write_text(text)
        return load_settings(path)

    return load
