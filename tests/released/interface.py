"""The public interface as plain text. At a release, `python tests/released/interface.py` records it.

A call is written `first second= * third=`: names in order, `=` after an optional one, and `*` before those
that are given by name. A command's arguments and flags are written likewise, and so is each choice of a flag.
"""

import importlib
import inspect
import json
import re
from enum import EnumType
from pathlib import Path

import typer

from fracwatch.cli.main import app

DOCS = Path(__file__).resolve().parents[2] / "docs"
RECORD = Path(__file__).with_name("interface.json")


def public_names():
    rows = re.findall(r"^\| `([\w.]+)` \| (.+?) \|", (DOCS / "api.md").read_text(), re.MULTILINE)
    return {f"fracwatch.{module}": set(re.findall(r"`(\w+)`", names)) for module, names in rows}


def interface(is_wanted=lambda member: True):
    """Every public name, member of a class and command, with its call."""
    found = {}
    for module, names in public_names().items():
        for name in sorted(names):
            value = getattr(importlib.import_module(module), name)
            found[f"{module}.{name}"] = _call(value)
            for member in filter(is_wanted, _members(value)):
                found[f"{module}.{name}.{member}"] = _call(getattr(value, member))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"fracwatch {name}"] = _usage(command)
    return found


def breaks(old, new):
    """What a caller of the old form would stumble over in the new."""
    (old_places, old_all), (new_places, new_all) = _parse(old), _parse(new)
    faults = [f"{name} is gone" for name in old_all if name not in new_all]
    faults += [
        f"{name} must now be given" for name, optional in new_all.items() if optional < old_all.get(name, 1)
    ]
    if not faults and new_places[: len(old_places)] != old_places:
        faults.append("the order has changed")
    return faults


def _parse(call):
    places = [word.rstrip("=") for word in call.partition("*")[0].split()]
    return places, {word.rstrip("="): word.endswith("=") for word in call.split() if word != "*"}


def _members(value):
    if not inspect.isclass(value):
        return []
    own = [base for base in value.__mro__ if base.__module__.startswith("fracwatch.")]
    kinds = (property, classmethod, staticmethod)
    members = {name: member for base in own for name, member in vars(base).items() if name[0] != "_"}
    return sorted(
        name for name, each in members.items() if isinstance(each, kinds) or inspect.isfunction(each)
    )


def _call(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # a property, or an exception
        return ""
    places, named = [], []
    for each in parameters:
        is_optional = each.default is not each.empty or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if each.name != "self":
            (named if each.kind >= each.KEYWORD_ONLY else places).append(each.name + "=" * is_optional)
    return _join(places, named)


def _usage(command):
    places, flags = [], []
    for each in command.params:
        mark = "" if each.required else "="
        if each.param_type_name == "argument":
            places.append(f"{len(places) + 1}{mark}")
        else:
            flags += [flag + mark for flag in each.opts + each.secondary_opts]
            if isinstance(kind := each.type_descriptor.annotation, EnumType):
                flags += [f"{each.opts[0]}:{choice.value}=" for choice in kind]
    return _join(places, flags)


def _join(places, named):
    return " ".join([*places, *["*"] * bool(named), *named])


if __name__ == "__main__":
    manual = "".join(page.read_text() for page in DOCS.glob("*.md"))
    documented = interface(lambda member: re.search(rf"[`.]{member}[`(),]", manual))
    RECORD.write_text(json.dumps(documented, indent=1) + "\n")
