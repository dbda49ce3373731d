"""Nested values as JSON and a list of arrays. What is shared stays shared, and is stored once."""

import enum
import json
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from specdse.framework.arrays import Array, Complex, Real
from specdse.framework.errors import InputError
from specdse.framework.estimate import Estimate
from specdse.framework.spectral import SpectralRep
from specdse.framework.storage.classes import ClassTable, stored_name

NUMERIC_KINDS = "biufc"


class Unavailable(SpectralRep):
    """Stands in for a value of a plugin's class that this process has not imported."""

    def __init__(self, name: str) -> None:
        self.name = name

    def pointwise(self, z: Complex, k: Real) -> Complex:
        raise InputError(
            f"this function is of the class {self.name}; import it before loading the file"
        )


def init_values(value: Any) -> dict[str, Any]:
    """The arguments that make the attrs instance `value`."""
    return {f.alias: getattr(value, f.name) for f in attrs.fields(type(value)) if f.init}


def encode(root: object) -> tuple[str, list[Array]]:
    """The text and the arrays that `decode` turns back into `root`."""
    objects: list[dict[str, Any]] = []
    arrays: list[Array] = []
    # Holding each value keeps its id from being given to another.
    seen: dict[int, tuple[object, dict[str, int]]] = {}

    def plain(value: Any) -> Any:
        if id(value) in seen:
            return seen[id(value)][1]
        if isinstance(value, enum.Enum):
            return {"enum": [stored_name(type(value)), value.name]}
        if isinstance(value, Estimate):
            return {"estimate": [value.value, value.error]}
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, complex):
            return {"complex": [value.real, value.imag]}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, list):
            return {"list": [plain(item) for item in value]}
        if isinstance(value, Mapping):
            return {"mapping": [[plain(key), plain(item)] for key, item in value.items()]}
        if isinstance(value, np.ndarray) and value.dtype.kind in NUMERIC_KINDS:
            arrays.append(value)
            reference = {"array": len(arrays) - 1}
        elif attrs.has(type(value)):
            fields = {name: plain(item) for name, item in init_values(value).items()}
            objects.append({"class": stored_name(type(value)), "fields": fields})
            reference = {"object": len(objects) - 1}
        else:
            name = value.name if isinstance(value, Unavailable) else type(value).__name__
            raise InputError(
                f"cannot store a {name}: only attrs classes of numbers, text and arrays can be"
            )
        seen[id(value)] = value, reference
        return reference

    top = plain(root)
    return json.dumps({"root": top, "objects": objects}, separators=(",", ":")), arrays


def decode(text: str, arrays: Sequence[Array], classes: ClassTable) -> Any:
    """The value that `encode` was given."""
    document = json.loads(text)
    objects: list[Any] = []

    def known(name: str) -> Any:
        found = classes.find(name)
        if found is None and name.startswith("specdse.framework."):
            raise ValueError(f"this version of specdse has no class {name}")
        return found

    def value(item: Any) -> Any:
        match item:
            case list():
                return tuple(map(value, item))
            case {"object": int(index)}:
                return objects[index]
            case {"array": int(index)}:
                return arrays[index]
            case {"mapping": list(pairs)}:
                return {value(key): value(entry) for key, entry in pairs}
            case {"list": list(entries)}:
                return list(map(value, entries))
            case {"complex": [real, imaginary]}:
                return complex(real, imaginary)
            case {"estimate": [mean, error]}:
                return Estimate(mean, error)
            case {"enum": [str(name), str(member)]}:
                return known(name).__members__[member] if known(name) else Unavailable(name)
            case dict():
                raise ValueError(f"unknown kind of value {list(item)}")
        return item

    for entry in document["objects"]:
        cls = known(entry["class"])
        if cls is None or not attrs.has(cls):
            objects.append(Unavailable(entry["class"]))
        else:
            objects.append(cls(**{name: value(item) for name, item in entry["fields"].items()}))
    return value(document["root"])
