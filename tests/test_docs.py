"""The manual against the product."""

import importlib
import re
import shlex
from pathlib import Path

import pytest
import typer

from fracwatch.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def public_names():
    rows = re.findall(r"^\| `([\w.]+)` \| (.+?) \|", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    return {f"fracwatch.{module}": set(re.findall(r"`(\w+)`", names)) for module, names in rows}


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_public_names_exist_and_packages_export_no_others():
    public = public_names()
    assert "load_job" in public["fracwatch.core.survey"]
    for name, listed in public.items():
        module = importlib.import_module(name)
        assert listed <= set(dir(module)), name
        assert listed >= set(getattr(module, "__all__", ())), name


@each_page
def test_examples_import_only_public_names(page):
    for module, names in re.findall(r"^from (fracwatch\S+) import (.+)$", page.read_text(), re.MULTILINE):
        assert set(names.split(", ")) <= public_names().get(module, set()), module


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_commands_and_their_options_exist(page):
    commands = typer.main.get_command(app).commands
    for block in re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        for line in re.findall(r"^fracwatch (.+)$", block.replace("\\\n", " "), re.MULTILINE):
            name, *words = shlex.split(line, comments=True)
            known = {flag for option in commands[name].params for flag in option.opts + option.secondary_opts}
            assert {word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word)} <= known, line


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/(\w+\.md)", PAGES[0].read_text()))
    assert linked == {page.name for page in PAGES[1:]}
