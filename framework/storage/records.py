"""A model and a truncation as data, so that a solution opens where its plugins are absent."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import attrs

from ..core.arrays import same_values
from ..core.errors import InputError
from ..core.fields import Field, Vertex
from ..core.spectral import SpectralRep
from ..theory.diagram import Diagram
from ..theory.model import Model
from ..theory.truncation import Sweep, Truncation
from ..theory.units import unscaled
from .codec import Unavailable, encode, init_values
from .registry import is_built_in, storable, stored_name

T = TypeVar("T")
Classes = Mapping[str, type[Any]]


@attrs.frozen
class Origin:
    """The class of a model or a truncation, and those of its attributes that a file can hold."""

    class_name: str
    values: Mapping[str, Any] = attrs.field(eq=attrs.cmp_using(same_values), hash=False)
    complete: bool

    @classmethod
    def of(cls, plugin: object) -> Origin:
        """The origin of `plugin`."""
        values = init_values(plugin) if attrs.has(type(plugin)) else vars(plugin)
        kept = {name: value for name, value in values.items() if is_storable(value)}
        return cls(stored_name(type(plugin)), kept, len(kept) == len(values))

    def rebuild(self, base: type[T], classes: Classes) -> T | None:
        """The object itself, if this process has its class."""
        found = classes.get(self.class_name)
        if any(isinstance(value, Unavailable) for value in self.values.values()):
            return None
        if not (self.complete and found and issubclass(found, base)):
            return None
        if attrs.has(found):
            return cast(T, found(**self.values))
        plugin = object.__new__(found)
        vars(plugin).update(self.values)
        return plugin


def _is_ours(model: Model) -> bool:
    """Whether no plugin has a part in `model`, whose meaning is then kept by every release."""
    inner = (value for value in Origin.of(model).values.values() if isinstance(value, Model))
    return is_built_in(type(model).__module__) and all(map(_is_ours, inner))


def is_storable(value: object) -> bool:
    """Whether a file can hold `value`."""
    try:
        encode(value)
    except InputError:
        return False
    return True


@attrs.frozen
class StoredModel(Model):
    """Everything that a model declares."""

    title: str = attrs.field(eq=False)
    origin: Origin
    temperature: float
    declared_fields: tuple[Field, ...]
    declared_vertices: tuple[Vertex, ...]
    vacua: Mapping[tuple[str, ...], SpectralRep] = attrs.field(hash=False, repr=False)
    declared_condensate: Mapping[str, float] = attrs.field(factory=dict, hash=False)

    @classmethod
    def of(cls, model: Model) -> StoredModel:
        """The declarations of `model`."""
        if isinstance(model, StoredModel):
            return model
        names = [field.name for field in model.fields]
        groups = (*itertools.product(names), *itertools.product(names, names))
        vacua = {group: rep for group in groups if (rep := model.vacuum(group)) is not None}
        declared, condensate = (tuple(model.fields), tuple(model.vertices)), dict(model.condensate)
        return cls(model.label, Origin.of(model), model.temperature, *declared, vacua, condensate)

    def original(self, classes: Classes) -> Model:
        """The model itself if its class is at hand and still declares the same, or else this."""
        # A class that has changed since may fail in any way, and the record serves then too.
        with suppress(Exception):
            model = self.origin.rebuild(Model, classes)  # type: ignore[type-abstract]
            if model and (_is_ours(model) or self.of(model) == self):
                return model
        return self

    @property
    def fields(self) -> Sequence[Field]:
        return self.declared_fields

    @property
    def vertices(self) -> Sequence[Vertex]:
        return self.declared_vertices

    @property
    def condensate(self) -> Mapping[str, float]:
        return self.declared_condensate

    def vacuum(self, names: Sequence[str]) -> SpectralRep | None:
        return self.vacua.get(tuple(names))

    @property
    def label(self) -> str:
        return self.title

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.origin.values


@attrs.frozen
class StoredTruncation(Truncation):
    """Everything that a truncation declares for one model. It can be checked, but not solved."""

    title: str
    origin: Origin
    declared_diagrams: tuple[Diagram, ...]
    declared_dressed: tuple[str, ...]

    @classmethod
    def of(cls, truncation: Truncation, model: Model) -> StoredTruncation:
        """The declarations of `truncation`."""
        if isinstance(truncation, StoredTruncation):
            return truncation
        model = unscaled(model)
        declared = tuple(truncation.diagrams(model)), tuple(truncation.dressed_fields(model))
        return cls(truncation.label, Origin.of(truncation), *declared)

    def original(self, classes: Classes, model: Model) -> Truncation:
        """The truncation itself if its class is at hand and declares the same, or else this."""
        with suppress(Exception):
            found = self.origin.rebuild(Truncation, classes)  # type: ignore[type-abstract]
            if found and (is_built_in(self.origin.class_name) or self.of(found, model) == self):
                return found
        return self

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        return self.declared_diagrams

    def dressed_fields(self, model: Model) -> Sequence[str]:
        return self.declared_dressed

    def self_energy(self, field: str, sweep: Sweep) -> SpectralRep:
        # The plugin may combine its diagrams in any way, so their plain sum could be wrong.
        raise InputError(f"the truncation {self.label} is known only from a file; give its class")

    @property
    def label(self) -> str:
        return self.title


storable(Origin, StoredModel, StoredTruncation, prefix="specdse.framework.storage")
