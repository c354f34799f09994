"""Helpers that tests share."""

import subprocess
import sys
from pathlib import Path

from fracwatch.cli.main import app

COMMAND = str(Path(sys.executable).with_name("fracwatch"))


def fracwatch(*arguments, expect=0):
    """Runs the installed command and checks its exit status."""
    result = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert result.returncode == expect, result.stdout + result.stderr
    return result


def call(*arguments):
    """Runs a command in this process, which saves the seconds that another takes to load the kernels."""
    assert not app(list(map(str, arguments)), standalone_mode=False), arguments
