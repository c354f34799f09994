"""Parses a job file, and words what is wrong with it."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from ..errors import InputError
from .schema import JobFile
from .schema_base import Section
from .text import likely_meant, read_text

REPEATED = ("wells", "alerts")  # sections of which there may be several

_TOML_PLACE = re.compile(r"(.*) \(at line (\d+), column \d+\)")


def parse_job_file(path: Path) -> JobFile:
    """The checked settings of a job file, still in its own units."""
    text = read_text(path)
    try:
        return JobFile.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_describe_syntax(path, text, str(error))) from None
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and the misspelling is the thing to report.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    *parents, key = (part for part in fault["loc"] if isinstance(part, str))
    section = parents[0] if parents else ""
    entry = fault["loc"][1] if section and isinstance(fault["loc"][1], int) else 0
    line = _line_of(text, section, key, entry)
    where = f"{path} line {line}" if line else path
    raise InputError(f"{where}: {_describe_fault(fault, section, key)}")


def find_table(job_path: Path, key: str, name: str) -> Path:
    """The file that a setting names, from the job file's folder."""
    path = job_path.parent / name.replace("\\", "/")
    if path.is_file():
        return path
    meant = likely_meant(path.name, (neighbour.name for neighbour in path.parent.glob("*")))
    mend = f'did you mean "{meant}"?' if meant else "give its path from the job file's folder"
    raise InputError(f'{job_path}: {key} = "{name}", but there is no file {path}; {mend}')


def _describe_syntax(path: Path, text: str, message: str) -> str:
    mend = 'write each setting once, as key = value, with text in "straight quotes" and / in paths'
    if place := _TOML_PLACE.fullmatch(message):
        line = text.split("\n")[int(place[2]) - 1].strip()[:80]
        if re.search(r"=[^\"'#]*\d,\d", line):
            mend = f"write numbers with a decimal point and no thousands separator, and {mend}"
        return f"{path} line {place[2]}: `{line}` is not valid TOML ({place[1]}); {mend}"
    return f"{path}: is not valid TOML: {message}; {mend}"


def sections() -> dict[str, type[Section]]:
    """The model of each [section], and of the top level under the empty name."""
    found: dict[str, type[Section]] = {"": JobFile}
    for name, field in JobFile.model_fields.items():
        for option in get_args(field.annotation) or (field.annotation,):
            if isinstance(option, type) and issubclass(option, Section):
                found[name] = option
    return found


def _describe_fault(fault: Mapping[str, Any], section: str, key: str) -> str:
    name = f"{section}.{key}" if section else key
    if fault["type"] == "extra_forbidden":
        return f'unknown key "{name}"; {_suggest(section, key)}'
    meaning = sections()[section].model_fields[key].description
    if fault["type"] == "missing":
        return f"{name} is missing; add it. {meaning}"
    if fault["type"] == "value_error":
        return f"{name} {fault['ctx']['error']}. {meaning}"
    if fault["type"] in ("list_type", "model_type") and name in REPEATED:
        return f"{name} must be a list of sections; begin each with [[{name}]], in double brackets"
    if fault["type"] == "model_type":
        return f"{name} must be a section; write [{name}] on a line of its own, with its keys below"
    rule = fault["msg"].replace("Input should", "should").replace("String should", "should")
    return f"{name} {rule}, not {fault['input']!r}. {meaning}"


def _suggest(section: str, key: str) -> str:
    models = sections()
    known = models[section].model_fields
    if key.strip().lower() in known:
        return "it is given twice, in different case; keep one"
    if meant := likely_meant(key, known):
        return f'did you mean "{meant}"?'
    for home, model in models.items():
        if meant := likely_meant(key, model.model_fields):
            place = f"under [{home}]" if home else "above the first [section]"
            return f'did you mean "{meant}", which belongs {place}?'
    return f"remove it, or use one of {', '.join(known)}"


def _line_of(text: str, section: str, key: str, entry: int) -> int | None:
    """The line that sets the key, or else the one that opens this entry of its section.

    TOML's parser keeps neither.
    """
    current, section_line, key, passed = "", None, key.lower(), 0
    for number, line in enumerate(text.lower().split("\n"), start=1):
        if header := re.match(r"\s*\[+\s*([\w-]+)\s*\]", line):
            current = header[1]
            if (section, key) == ("", current):
                return number
            if current == section:
                section_line = number if passed == entry else section_line
                current, passed = current if passed == entry else "another entry", passed + 1
        elif current == section and re.match(rf"\s*\"?{re.escape(key)}\"?\s*=", line):
            return number
    return section_line
