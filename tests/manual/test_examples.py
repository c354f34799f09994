"""Every command and Python example of the manual is run, page by page, on a very small job."""

import re
import shlex
import shutil
from contextlib import chdir
from dataclasses import replace

import pytest
from pad import JOB, write_job, write_pad

from fracwatch.core.store import Catalog, Models, export
from fracwatch.core.survey import load_job, read_model
from support import call

from . import desk
from .pages import PAGES, ROOT, blocks
from .reader import Reader

NOT_RUN = {
    r"make (demo|test)$|pip install \.$": "they install from the network; .ci/run does as much",
    r"make bench\b|python benchmarks/": "benchmarks take hours, and need a quiet machine",
    r"docker |cd deploy$|echo JOB_FOLDER=": "they need Docker",
    r"sudo|journalctl ": "they change the machine",
    r"\./make-secrets\.sh$": "the broker of deploy/ is started with it, for the page's `feed`",
    r"fracwatch demo$": "test_run_command.py runs it, and looks at what it prints",
}
SMALLER = {  # what stands in for a page's own words
    "/mnt/recorder": "incoming",
    "Plan(seconds=300)": "Plan(sweeps=10)",
    "seed=0, known=": "seed=0, plan=Plan(sweeps=10), known=",
}
LANGUAGES = {"sh", "console", "python", "toml", "csv", "text"}


def is_run(command):
    return not any(re.match(pattern, command) for pattern in NOT_RUN)


def has_examples(page):
    return any(block.language == "python" or any(map(is_run, block.commands)) for block in blocks(page))


@pytest.fixture(scope="module")
def pad(tmp_path_factory):
    """The job and its records, with the `out` and the `picks.csv` of an earlier run."""
    write_pad(folder := tmp_path_factory.mktemp("pad"))
    with chdir(folder):
        call(*shlex.split("replay job.toml records/ --out out --batch"))
        assert Models("out").in_use().version > 1 and len(Catalog("out").events()) == 11
        export("out", "picks.csv", "picks")
    return folder


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_what_a_page_says_can_be_done(page, pad, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(pad, tmp_path / "desk"))
    clear = next(event for event in Catalog("out").events() if event.tensor)
    stand_ins = SMALLER | {"20240514T093011.204": clear.event_id}
    reader = Reader(desk.prepare(page))
    for block in blocks(page):
        for old, new in stand_ins.items():
            block = replace(block, text=block.text.replace(old, new))
        if block.language == "python":
            reader.run_python(block.text)
        else:
            reader.run_commands(list(filter(is_run, block.commands)))


def test_no_block_escapes_by_its_label_and_no_excuse_is_out_of_date():
    every = [block for page in PAGES for block in blocks(page)]
    assert {block.language for block in every} <= LANGUAGES
    commands = [command for block in every for command in block.commands]
    assert [pattern for pattern in NOT_RUN if not any(re.match(pattern, each) for each in commands)] == []


def test_the_scripts_that_pages_name_exist():
    named = {
        path for page in PAGES for path in re.findall(r"\b(?:benchmarks|tests)/[\w/]+\.py", page.read_text())
    }
    assert named and [path for path in named if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("name", ["alerts.md", "imaging.md"])
def test_the_settings_that_a_page_shows_are_taken(name, tmp_path):
    plain = load_job(path := write_job(tmp_path))
    path.write_text(JOB + desk.first(ROOT / "docs" / name, "toml"))
    assert load_job(path) != plain


def test_the_model_table_that_is_shown_is_read(tmp_path):
    (tmp_path / "model.csv").write_text(desk.first(ROOT / "docs/models.md", "csv"))
    assert read_model(tmp_path / "model.csv").symmetry == "orthorhombic"
