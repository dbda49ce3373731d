"""A digest of what a plugin computes, by which a file tells its own run from another."""

import hashlib
import sys
import types
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

# Code from these is known by its name alone.
_LIBRARIES = {"specdse", "attr", "numpy", "scipy", "sympy", *sys.stdlib_module_names}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic)


def fingerprint(value: object) -> str:
    """Equal for equal options and equal code, wherever the code lies and whatever its comments."""
    return hashlib.sha256(repr(list(_words(value, {}))).encode()).hexdigest()[:16]


def _words(value: Any, seen: dict[int, object]) -> Iterator[str]:
    if isinstance(value, _PLAIN):
        yield repr(float(value) if isinstance(value, int | float) else value)
    elif isinstance(value, np.ndarray):
        yield from _words(value.tolist(), seen)
    elif id(value) not in seen:
        seen[id(value)] = value
        yield "("
        for part in _parts(value):
            yield from _words(part, seen)
        yield ")"
        # Only a cycle is cut short, so that sharing an object does not change the digest.
        if not isinstance(value, type | types.FunctionType):
            del seen[id(value)]


def _parts(value: Any) -> Any:
    match value:
        case Mapping():
            return value.items()
        case list() | tuple():
            return value
        case set() | frozenset():
            return sorted(map(repr, value))
        case type():
            library = value.__module__.partition(".")[0] in _LIBRARIES
            return value.__qualname__, *(
                () if library else (_settings(vars(value)), value.__bases__)
            )
        case types.FunctionType():
            return _function_parts(value)
        case types.CodeType():
            return value.co_code, value.co_names, value.co_consts
        case partial():
            return value.func, value.args, value.keywords
        case property():
            return (value.fget,)
        case types.MethodType() | staticmethod() | classmethod():
            return (value.__func__,)
    options = attrs.asdict(value, recurse=False) if attrs.has(type(value)) else {}
    return type(value), options, _settings(getattr(value, "__dict__", {}), mutable=True)


def _function_parts(function: Any) -> Any:
    if (function.__module__ or "").partition(".")[0] in _LIBRARIES:
        return (function.__qualname__,)
    code, home = function.__code__, function.__globals__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    used = {name: cell.cell_contents for name, cell in cells.items()}
    used |= {
        name: home[name]
        for name in code.co_names
        # Libraries are taken as they are; only constants and the plugin's own helpers count.
        if name in home and getattr(home[name], "__module__", None) in (None, function.__module__)
    }
    return code, function.__defaults__, function.__kwdefaults__, _settings(used)


def _settings(names: Mapping[str, Any], *, mutable: bool = False) -> list[tuple[str, Any]]:
    """The entries that can decide a result. A list outside an instance is more often a log."""
    skipped = (types.ModuleType,) if mutable else (types.ModuleType, list, dict, set)
    return [
        (name, value)
        for name, value in names.items()
        if not (name.startswith(("__", "_abc")) or isinstance(value, skipped))
    ]
