import numpy as np
import pytest

from fracwatch.core.store import Event, Pick, Split
from fracwatch.core.survey import Block, init_job, load_job

START = 1_742_306_710_123_456_789


def _event(number, revision=1, waveforms=False, **changes):
    """An event whose every part shows its number and revision."""
    time = START + number * 10**9
    samples = np.full((2, 50), number + revision / 10, np.float32)
    values = {
        "event_id": f"e{number}",
        "revision": revision,
        "origin_time": time,
        "position": (float(number), 30.48, 2000.0 + revision),
        "covariance": (9.0, 0.0, 0.0, 1.0, 0.0, 4.0),
        "rms": 0.001,
        "picks": (
            Pick("A01", "P", time + 10**8, 0.001),
            Pick("A02", "SH", time + 2 * 10**8, 0.002, revision),
        ),
        "splits": (Split("A02", 80.0, 3.0, revision / 1000, 1e-4, 0.9, "A", False, time, time + 10**8),),
        "waveforms": Block(("1", "2"), time, 2000.0, samples) if waveforms else None,
    }
    return Event(**values | changes)


@pytest.fixture(scope="session")
def event():
    return _event


@pytest.fixture
def job(tmp_path):
    return load_job(init_job(tmp_path / "pad"))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
