"""`demo`: a small job from end to end."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..daemon import Daemon
    from ..daemon.demo import Outcome

commands = typer.Typer()


@commands.command()
def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the results in this folder.")] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Leave the daemon running until Ctrl-C.")] = False,
) -> None:
    """Simulate a small job, run it through the live daemon, and compare the events with the truth."""
    print("Simulating a frac stage for the live daemon, which begins with a wrong velocity model.")
    print("A first run takes two minutes to compile.", flush=True)
    from ..daemon import demo

    def show_outcome(outcome: "Outcome", daemon: "Daemon") -> None:
        print(
            f"Found {len(outcome.errors)} of {outcome.events} events, and {outcome.false_events} false ones"
        )
        print(f"Named {outcome.named_shots} of {outcome.shots} shots")
        for version, method, error in outcome.models:
            print(f"With model {version} ({method}), the median error was {error:.1f} m")
        if outcome.errors:
            print(f"Location error: median {outcome.median_error:.1f} m, worst {max(outcome.errors):.1f} m")
        print("That is as it should be" if outcome.is_good else "That is poor: this installation is at fault")
        if out:
            print(f"The catalogue is in {out}")
        if keep:
            print(
                f"The daemon is at {daemon.url} and its broker at {daemon.broker}; Ctrl-C ends it", flush=True
            )

    outcome = demo.demo(out, keep=keep, on_event=_show_event, on_end=show_outcome)
    if outcome is None or not outcome.is_good:
        raise typer.Exit(1)


def _show_event(event: dict[str, Any]) -> None:
    if event["revision"] > 1:
        return
    place = "  ".join(f"{axis} {event[axis]:7.1f}" for axis in "xyz")
    size = "" if event["magnitude"] is None else f"  Mw {event['magnitude']:.1f}"
    print(f"  {event['origin_time']}  {event['kind']:5}  {place} m{size}", flush=True)
