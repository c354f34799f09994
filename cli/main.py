"""The entry point. Commands import their libraries late, so that `--help` answers at once."""

import logging
import sys

import typer

from ..core.errors import InputError
from . import demo, export, imaging, jobs, models, page, records, refine, replay, run, simulate, wells

app = typer.Typer(
    help="Detects and locates microseismic events on downhole geophone strings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (demo, jobs, wells, records, replay, run, models, refine, imaging, page, export, simulate):
    app.add_typer(module.commands)


@app.callback()
def _start() -> None:
    logging.basicConfig(format="%(levelname)s: %(message)s")
    logging.getLogger("fracwatch").setLevel(logging.INFO)


def main() -> None:
    """Runs the command line. Bad input exits with 2 and one message, not a traceback."""
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
