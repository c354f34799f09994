import math

import pytest

from .stage import SOURCES, recording, replayed, write_each


@pytest.fixture
def folder(tmp_path):
    """For the records."""
    (tmp_path / "records").mkdir()
    return tmp_path / "records"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    """The result of a faultless recording, which is the truth and has nothing to remark."""
    root = tmp_path_factory.mktemp("sound")
    write_each(root / "records", [recording()])
    result = replayed(root / "records", root / "out")
    assert not result.notes
    for event, source in zip(result.events, SOURCES, strict=True):
        assert math.dist(event.position, source.position) < 1
    return result
