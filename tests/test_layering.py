"""What may import what."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FROM_THE_BOTTOM = ("core", "processing", "inversion", "replay", "daemon", "cli")
PACKAGES = [package for package in FROM_THE_BOTTOM if (ROOT / package).is_dir()]
NETWORK = {
    "asyncio",
    "socket",
    "socketserver",
    "ssl",
    "select",
    "selectors",
    "http",
    "urllib",
    "aiohttp",
    "aiomqtt",
}
FILES = {
    "os",
    "io",
    "pathlib",
    "shutil",
    "tempfile",
    "glob",
    "fcntl",
    "mmap",
    "sqlite3",
    "subprocess",
    "pyarrow",
}


def imports(package):
    """(place, absolute name) of every import, those inside functions too."""
    for path in sorted((ROOT / package).rglob("*.py")):
        relative = path.relative_to(ROOT)
        parent = ".".join(("fracwatch", *relative.parent.parts))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((f"{relative}:{node.lineno}", alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), parent)
                yield from ((f"{relative}:{node.lineno}", f"{module}.{alias.name}") for alias in node.names)


def test_relative_imports_inside_functions_are_seen():
    assert "fracwatch.core.survey.load_job" in {name for _, name in imports("cli")}


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_from_those_below_it(package):
    allowed = FROM_THE_BOTTOM[: FROM_THE_BOTTOM.index(package) + 1]
    ours = [(place, name) for place, name in imports(package) if name.startswith("fracwatch.")]
    assert [(place, name) for place, name in ours if name.split(".")[1] not in allowed] == []


@pytest.mark.parametrize(
    "package", [package for package in PACKAGES if package in ("processing", "inversion")]
)
def test_the_science_knows_nothing_of_sockets_or_files(package):
    outward = [(place, name) for place, name in imports(package) if name.split(".")[0] in NETWORK | FILES]
    assert [(place, name) for place, name in outward if name != "io.BytesIO"] == []  # which is only memory


def test_help_loads_no_heavy_library():
    script = "from fracwatch.cli.main import main; main()"
    command = [sys.executable, "-X", "importtime", "-c", script, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in result.stderr.splitlines()}
    assert "Usage" in result.stdout
    assert "typer" in loaded
    assert loaded & {"numba", "obspy", "scipy", "pyarrow"} == set()
