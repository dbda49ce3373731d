"""The closed table of classes that a file may name. A name is looked up, never imported."""

import enum
import importlib
import pkgutil
import sys
from collections.abc import Iterator
from typing import Any

import attrs

from specdse import framework
from specdse.framework.model import Model
from specdse.framework.plugins import installed
from specdse.framework.spectral import SpectralRep
from specdse.framework.target import Target
from specdse.framework.truncation import Truncation


def is_built_in(name: str) -> bool:
    """Whether the dotted `name` lies in specdse itself."""
    return name.startswith("specdse.")


def stored_name(cls: type) -> str:
    """How a file names `cls`. Our own classes go by package, so they may move between modules."""
    if is_built_in(cls.__module__):
        return f"{sys.modules[cls.__module__].__package__}.{cls.__qualname__}"
    return f"{cls.__module__}.{cls.__qualname__}"


class ClassTable:
    """The value classes of specdse, and those of the plugins that the user has imported."""

    def __init__(self) -> None:
        self._classes = _defined()
        self._imports = _import_own_modules()

    def find(self, name: str) -> type[Any] | None:
        """The class stored as `name`, if this process has it."""
        # Our modules are imported in a fixed order, and only as far as needed, to start quickly.
        while name not in self._classes and is_built_in(name) and next(self._imports, None):
            self._classes = _defined()
        return self._classes.get(name)


def _import_own_modules() -> Iterator[object]:
    for point in (*installed(Model).values(), *installed(Truncation).values()):
        if is_built_in(point.value):
            yield point.load()
    for module in pkgutil.walk_packages(framework.__path__, f"{framework.__name__}."):
        yield importlib.import_module(module.name)


def _defined() -> dict[str, type[Any]]:
    plugins = [
        cls for base in (SpectralRep, Model, Target, Truncation) for cls in _descendants(base)
    ]
    homes = {cls.__module__ for cls in plugins} | set(filter(is_built_in, list(sys.modules)))
    values = [
        value
        for home in homes & sys.modules.keys()
        for value in list(vars(sys.modules[home]).values())
        if isinstance(value, type)
        and value.__module__ == home
        and (attrs.has(value) or issubclass(value, enum.Enum))
    ]
    # Later entries win: a class that was defined again, as attrs and notebooks do, is the newest.
    return {stored_name(cls): cls for cls in (*plugins, *values)}


def _descendants(base: type[Any]) -> Iterator[type[Any]]:
    for cls in base.__subclasses__():
        yield cls
        yield from _descendants(cls)
