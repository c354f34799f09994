"""Helpers that tests share."""

import subprocess
import sys
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("fracwatch"))


def fracwatch(*arguments, expect=0):
    """Runs the installed command and checks its exit status."""
    result = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert result.returncode == expect, result.stdout + result.stderr
    return result
