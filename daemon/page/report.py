"""The report: the page, with its answers and scripts, in one file."""

import base64
import re
import time
from importlib.metadata import version
from pathlib import Path

from ...core.errors import InputError
from ...core.survey import Job
from ...core.survey.files import atomic_write
from ...core.survey.text import likely_meant
from . import markup
from .assets import STATIC, TABLES, content_policy, document, plotly_script
from .contents import Contents
from .wire import Answer, to_json

MOST_GRIDS = 3  # the latest, besides that of the model in use

_RELATIVE_IMPORT = re.compile(r'from "\./([\w.]+)"')


def write_report(directory: str | Path, output: str | Path, *, stage: str | None = None) -> None:
    """Writes one HTML file that needs nothing else: stage figures, plots, alerts, data and model history.

    With the name of a `stage`, its plots open on that stage.
    """
    output = Path(output)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report is a web page; give a name that ends in .html")
    contents = Contents(directory)
    chosen = _stage_index(contents.job, stage)
    answers = _answers(contents)
    answers["job"]["chosenStage"] = chosen
    html = document(
        contents.job.name,
        "report",
        _head(),
        _scripts(answers),
        **{topic: answers[topic]["table"] for topic in TABLES},
    )
    try:
        with atomic_write(output) as file:
            file.write(html.encode())
    except OSError as error:
        raise InputError(f"{output}: cannot be written ({error.strerror}); choose another place") from None


def _stage_index(job: Job, name: str | None) -> int | None:
    names = [stage.name for stage in job.stages]
    if name is None or name in names:
        return None if name is None else names.index(name)
    meant = likely_meant(name, names)
    mend = f"did you mean {meant}?" if meant else f"choose one of {', '.join(names)}"
    raise InputError(f'job "{job.name}" has no stage "{name}"; {mend if names else "it has no stage table"}')


def _answers(contents: Contents) -> dict[str, Answer]:
    """By the questions that the page's scripts ask."""
    topics = ("state", "job", "pumps", "stages", "alerts", "health", "models")
    answers = {topic: contents.answer(topic) for topic in topics}
    made = f"Report of {markup.moment(time.time_ns(), 'minutes')} UTC, by fracwatch {version('fracwatch')}"
    answers["state"] |= {"daemon": None, "summary": made}
    answers["events?after=0"] = contents.answer("events", {"after": "0"})
    models = answers["models"]
    gridded = [each["number"] for each in models["versions"] if each["hasGrid"]]
    wanted = {
        "model": [each["number"] for each in models["versions"]],
        "grid": [number for number in gridded if number in (models["inUse"], *gridded[-MOST_GRIDS:])],
    }
    for topic, numbers in wanted.items():
        answers |= {
            f"{topic}?version={each}": contents.answer(topic, {"version": str(each)}) for each in numbers
        }
    return answers


def _head() -> str:
    policy = content_policy("data:").replace("script-src", "script-src 'unsafe-inline'")
    style = (STATIC / "page.css").read_text(encoding="utf-8")
    return f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>\n{style}</style>'


def _scripts(answers: dict[str, Answer]) -> str:
    """Modules go in as data URLs. Those have no folder to be relative to, so a map gives them names."""
    modules = {}
    for path in sorted(STATIC.glob("*.js")):
        source = _RELATIVE_IMPORT.sub(r'from "\1"', path.read_text(encoding="utf-8"))
        modules[path.name] = f"data:text/javascript;base64,{base64.b64encode(source.encode()).decode()}"
    inert = to_json(answers).replace("<", r"\u003c")  # so that no name can end the element
    return (
        f'<script type="importmap">{to_json({"imports": modules})}</script>\n'
        f'<script type="application/json" id="answers">{inert}</script>\n'
        f"<script>{plotly_script().read_text(encoding='utf-8')}</script>\n"
        '<script type="module">import "main.js";</script>'
    )
