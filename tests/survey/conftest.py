import pytest

from fracwatch.core.survey import init_job


@pytest.fixture
def job_file(tmp_path):
    return init_job(tmp_path / "pad")


@pytest.fixture
def edit(job_file):
    """Replaces text in one of the example job's files."""

    def replace(name, old, new):
        path = job_file.with_name(name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    return replace
