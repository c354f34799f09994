"""The running state of the pipeline as bytes, without pickles: JSON, and plain arrays beside it.

An object takes part by naming, in `STATE`, the attributes that change. It is restored in place, so all
that follows from the job is made afresh and never stored.
"""

import hashlib
import json
import sys
import zipfile
from collections import Counter, deque
from dataclasses import fields, is_dataclass
from io import BytesIO
from typing import Any

import numpy as np

_SEQUENCES = {"list": list, "tuple": tuple, "set": set}
_MAPPINGS = {"dict": dict, "Counter": Counter}


def dump(parts: dict[str, Any]) -> bytes:
    """The bytes of some named values."""
    arrays: dict[str, Any] = {}
    tree = json.dumps({name: _encode(value, arrays) for name, value in parts.items()})
    buffer = BytesIO()
    np.savez(buffer, tree=np.frombuffer(tree.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def digest(value: Any) -> bytes:
    """A hash that two values share only if they are the same to the last bit."""
    arrays: dict[str, Any] = {}
    hashed = hashlib.sha256(json.dumps(_encode(value, arrays)).encode())
    for array in arrays.values():
        hashed.update(f"{array.dtype}{array.shape}".encode())
        hashed.update(array.tobytes())
    return hashed.digest()


class Snapshot:
    """What `dump` gave. Anything that does not fit today's classes raises a ValueError."""

    def __init__(self, data: bytes) -> None:
        try:
            self._arrays = dict(np.load(BytesIO(data), allow_pickle=False))
            self._tree = json.loads(self._arrays["tree"].tobytes())
        except (zipfile.BadZipFile, EOFError, KeyError, TypeError) as error:
            raise ValueError("the snapshot is damaged") from error

    def load(self, name: str, into: object = None) -> Any:
        """A named value. An object with a `STATE` is loaded `into` one that is already made."""
        try:
            return self._decode(self._tree[name], into)
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError("the snapshot is of another version") from error

    def _decode(self, node: Any, into: Any = None) -> Any:
        if not isinstance(node, list):
            return node
        kind, content, *rest = node
        if kind == "array":
            return self._arrays[content]
        if kind == "deque":
            return deque(map(self._decode, content), *rest)
        if kind in _SEQUENCES:
            return _SEQUENCES[kind](map(self._decode, content))
        if kind in _MAPPINGS:
            return _MAPPINGS[kind]({self._decode(key): self._decode(value) for key, value in content})
        owner = _own_class(kind)
        if not hasattr(owner, "STATE"):
            return owner(**{name: self._decode(value) for name, value in content.items()})
        if set(content) != set(owner.STATE):
            raise KeyError(kind)
        into = object.__new__(owner) if into is None else into
        for name, value in content.items():
            setattr(into, name, self._decode(value, getattr(into, name, None)))
        return into


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    kind = type(value)
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        arrays[name := str(len(arrays))] = value
        return ["array", name]
    if kind is deque:
        return ["deque", [_encode(item, arrays) for item in value], value.maxlen]
    if kind in _SEQUENCES.values():
        return [kind.__name__, [_encode(item, arrays) for item in value]]
    if kind in _MAPPINGS.values():
        return [kind.__name__, [[_encode(key, arrays), _encode(item, arrays)] for key, item in value.items()]]
    names = getattr(kind, "STATE", None) or getattr(kind, "_fields", None) or [f.name for f in fields(kind)]
    return [
        f"{kind.__module__}:{kind.__name__}",
        {name: _encode(getattr(value, name), arrays) for name in names},
    ]


def _own_class(path: str) -> Any:
    """Only this package's records and stateful classes can be named, so a snapshot runs no other code."""
    module, _, name = path.partition(":")
    owner = getattr(sys.modules[module], name)
    is_record = is_dataclass(owner) or hasattr(owner, "_fields") or hasattr(owner, "STATE")
    if not (isinstance(owner, type) and owner.__module__.startswith("fracwatch.") and is_record):
        raise KeyError(path)
    return owner
