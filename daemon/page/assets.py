"""The page's own files, and Plotly's script from its package."""

from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template

STATIC = Path(__file__).with_name("static")
TABLES = ("stages", "alerts", "health", "models")  # the document's places for ready-made HTML


def plotly_script() -> Path:
    """Found without importing the package, which takes seconds."""
    package = find_spec("plotly")
    assert package and package.origin, "plotly is a dependency"
    return Path(package.origin).with_name("package_data") / "plotly.min.js"


def content_policy(origins: str) -> str:
    """Has the browser refuse all that does not come from `origins`."""
    return (
        f"default-src 'none'; script-src {origins}; connect-src {origins}; "
        f"style-src {origins} 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'"
    )


def document(name: str, mode: str, head: str, scripts: str, **tables: str) -> str:
    """The HTML of a job's page or report. All but its name and mode is markup already."""
    template = Template((STATIC / "index.html").read_text(encoding="utf-8"))
    slots = dict.fromkeys(TABLES, "") | tables
    return template.substitute(slots, name=escape(name), mode=mode, head=head, scripts=scripts)
