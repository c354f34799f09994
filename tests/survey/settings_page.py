"""Writes the settings in docs/job.md from the job file's schema. Run it after changing that."""

import json
import re
from pathlib import Path

from fracwatch.core.survey.jobfile import REPEATED, sections
from fracwatch.core.survey.schema_base import choices

MANUAL = Path(__file__).parents[2] / "docs/job.md"


def with_current_settings(manual):
    parts = []
    for section, model in sections().items():
        if section:
            heading = f"[[{section}]]" if section in REPEATED else f"[{section}]"
            parts += [f"### `{heading}`", sections()[""].model_fields[section].description]
        fields = [(key, field) for key, field in model.model_fields.items() if key not in sections()]
        rows = [f"| `{key}` | {default(field)} | {meaning(field)} |" for key, field in fields]
        parts.append("\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]))
    before, rest = manual.split(" -->\n", 1)
    return "\n\n".join([before + " -->", *parts, rest[rest.index("<!-- End") :]])


def default(field):
    if field.is_required():
        return "required"
    return "" if field.default in (None, []) else f"`{json.dumps(field.default).removesuffix('.0')}`"


def meaning(field):
    unnamed = any(f'"{word}"' not in field.description for word in choices(field.annotation))
    words = ", ".join(f'"{word}"' for word in choices(field.annotation))
    text = f"{field.description} Choose from {words}." if unnamed else field.description
    return re.sub(r'\{.*?\}|\[+.*?\]+|".*?"', r"`\g<0>`", text)


if __name__ == "__main__":
    MANUAL.write_text(with_current_settings(MANUAL.read_text()))
