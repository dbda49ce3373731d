"""The Dyson-Schwinger equations as a map from one iterate to the next."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence

import attrs
import numpy as np

from ..core.arrays import Complex, Real
from ..core.errors import InputError, IntegrationError
from ..core.fields import Statistics
from ..core.propagator import DressedPropagator, Propagator
from ..core.spectral import ConstantRep, SpectralRep, smooth_and_sharp
from ..integrators.interface import Plan, line_propagators
from ..theory.diagram import Diagram
from ..theory.model import Model
from ..theory.truncation import Truncation
from . import gap
from .iterate import Iterate, Step
from .probes import Probe
from .solution import Solution
from .target import Softness, Target

# The weight of the real axis in the residual. Its accuracy level is ten times looser than that of
# the imaginary axis, and the sweep that measures a residual also removes most of it.
_REAL_AXIS_WEIGHT = 0.03


@attrs.frozen
class Plans:
    """One stage's plan for each diagram, and the plan that gives densities."""

    for_diagram: Callable[[Diagram], Plan]
    for_density: Plan


class _Sweep:
    """The propagators of one sweep. Diagrams that differ only in name are integrated once."""

    def __init__(self, model: Model, plans: Plans) -> None:
        self.model, self._plans = model, plans
        self.dressed: dict[str, Propagator] = {}
        self._integrated: list[tuple[Hashable, Sequence[Propagator], SpectralRep]] = []
        self._densities: list[tuple[Propagator, float]] = []
        self.values: dict[Diagram, SpectralRep] = {}
        self.densities: dict[str, float] = {}

    def dress(self, name: str, self_energy: SpectralRep) -> None:
        field = self.model.field(name)
        self.dressed[name] = DressedPropagator(field, self.model.temperature, self_energy)

    def integrate(self, diagram: Diagram) -> SpectralRep:
        self.values[diagram] = self._integrate(diagram)
        return self.values[diagram]

    def density(self, field: str) -> float:
        self.densities[field] = self._density(field)
        return self.densities[field]

    def _integrate(self, diagram: Diagram) -> SpectralRep:
        lines = line_propagators(diagram, self.model, self.dressed)
        external = attrs.evolve(self.model.field(str(diagram.external)), name="")
        shape = external, diagram.kernel_key(self.model), diagram.prefactor(self.model)
        for known_shape, known_lines, value in self._integrated:
            if known_shape == shape and all(map(Propagator.same_function, known_lines, lines)):
                return value
        value = self._plans.for_diagram(diagram).integrate(diagram, self.model, lines)
        self._integrated.append((shape, lines, value))
        return value

    def _density(self, field: str) -> float:
        propagator = self.dressed.get(field) or self.model.bare(field)
        for known, density in self._densities:
            if known.same_function(propagator):
                return density
        self._densities.append((propagator, self._plans.for_density.density(propagator)))
        return self._densities[-1][1]


@attrs.frozen(eq=False)
class Reading:
    """A step, with what the solver reports and decides on."""

    step: Step
    softness: Softness | None
    outlook: float  # the softest gap after the step, in units of its scale
    spectral_change: float
    values: Mapping[Diagram, SpectralRep]
    densities: Mapping[str, float]  # of every field whose density was asked for


class Equations:
    """Bosons follow from the iterate's fermions, and new fermions from both."""

    def __init__(self, target: Target, truncation: Truncation, model: Model) -> None:
        self.target, self.truncation = target, truncation
        names = truncation.dressed_fields(model)
        self.bosons = [name for name in names if model.field(name).statistics is Statistics.BOSON]
        self.fermions = [name for name in names if name not in self.bosons]
        if target.critical and not self.bosons:
            raise InputError(f"{truncation.label} dresses no boson, so it has no critical point")
        read_early = {
            line.field
            for diagram in truncation.diagrams(model)
            if diagram.external not in self.fermions
            for line in diagram.lines
            if line.dressed
        }
        self.carried = self.fermions + [name for name in self.bosons if name in read_early]
        self.probes = {name: Probe(model, model.field(name)) for name in names}
        self._gauges = {name: gap.GapGauge(model, model.field(name)) for name in self.bosons}

    def iterate_at(self, start: Solution | None) -> Iterate:
        """Bare lines, or the self-energies and gaps of `start`."""
        known = {} if start is None else start.propagators
        roots = np.full(len(self.bosons), np.nan)
        for index, name in enumerate(self.bosons):
            if name in known:
                softness = self._gauges[name](known[name].field, known[name].self_energy, 0)
                roots[index] = math.sqrt(max(softness.gap, 0) / softness.scale)
        self_energies = {
            name: smooth_and_sharp(known[name].self_energy)[0]
            for name in self.carried
            if name in known
        }
        return Iterate(self_energies, np.r_[roots, self.target.guess(start)])

    def model(self, iterate: Iterate) -> Model:
        """The model with the parameters of `iterate`."""
        return self.target.model(iterate.numbers[len(self.bosons) :])

    def sweep(self, start: Iterate, plans: Plans) -> Reading:
        """Apply the equations once."""
        model = self.model(start)
        sweep = _Sweep(model, plans)
        for name, self_energy in start.self_energies.items():
            sweep.dress(name, self_energy)
        softnesses = self._dress_bosons(sweep, start)
        self_energies = {name: self.truncation.self_energy(name, sweep) for name in self.fermions}
        densities = {name: sweep.density(name) for name in self.probes}
        self_energies |= {name: sweep.dressed[name].self_energy for name in self.bosons}

        residuals, noises, spectral_change = self._compare(model, start, self_energies)
        for name in self.fermions:
            sweep.dress(name, self_energies[name])
        softest = min(softnesses, key=lambda s: s.gap / s.scale, default=None)
        held, numbers, outlook = self._move_numbers(model, start, densities, softnesses, softest)
        residuals.append(numbers - held)
        noises.append(np.zeros(len(numbers)))

        propagators = {name: sweep.dressed[name] for name in (*self.fermions, *self.bosons)}
        step = Step(
            Iterate(start.self_energies, held),
            Iterate({name: self_energies[name] for name in self.carried}, numbers),
            np.concatenate(residuals),
            np.concatenate(noises),
            Solution(model, self.truncation, propagators, densities),
            np.r_[[gap.sensitivity(s) for s in softnesses], np.ones(len(held) - len(softnesses))],
        )
        if not np.isfinite(step.residual).all():
            raise IntegrationError(f"a self-energy of {self.truncation.label} is not finite")
        return Reading(step, softest, outlook, spectral_change, sweep.values, sweep.densities)

    def _dress_bosons(self, sweep: _Sweep, start: Iterate) -> list[Softness]:
        loops = {name: self.truncation.self_energy(name, sweep) for name in self.bosons}
        softnesses = [
            self._gauges[name](sweep.model.field(name), loops[name], root)
            for name, root in zip(self.bosons, start.numbers, strict=False)
        ]
        if self.target.critical:
            index = int(np.argmin([s.gap / s.scale for s in softnesses]))
            softnesses[index] = attrs.evolve(softnesses[index], held=0.0)
        for s in softnesses:
            sweep.dress(s.field, loops[s.field] + ConstantRep(s.gap - s.held))
        return softnesses

    def _move_numbers(
        self,
        model: Model,
        start: Iterate,
        densities: Mapping[str, float],
        softnesses: Sequence[Softness],
        softest: Softness | None,
    ) -> tuple[Real, Real, float]:
        """The numbers as held, the numbers after one step, and the softest gap to expect then."""
        parameters = start.numbers[len(self.bosons) :]
        moved = parameters + self.target.step(parameters, densities, softest)
        after = self.target.model(moved)
        expected = [
            gap.after_change(s, model.field(s.field), after.field(s.field)) for s in softnesses
        ]
        roots = [
            0.0 if self.target.critical and s is softest else gap.next_root(e)
            for s, e in zip(softnesses, expected, strict=True)
        ]
        held = np.r_[[gap.held_root(s) for s in softnesses], parameters]
        return held, np.r_[roots, moved], min((e.gap / e.scale for e in expected), default=math.inf)

    def _compare(
        self, model: Model, start: Iterate, self_energies: dict[str, SpectralRep]
    ) -> tuple[list[Real], list[Real], float]:
        """Residuals, their noise and the paper's measure. Equal self-energies become one object."""
        residuals, noises, change = [], [], 0.0
        seen: list[tuple[Complex, SpectralRep]] = []
        for name in self.carried:
            probe, field = self.probes[name], model.field(name)
            new, old = (
                probe(self_energies[name]),
                probe(start.self_energies.get(name, ConstantRep(0))),
            )
            twin = next((rep for values, rep in seen if np.array_equal(values, new)), None)
            self_energies[name] = twin or self_energies[name]
            seen.append((new, self_energies[name]))
            whole, off_axis = abs(new).max(), abs(new[:, ~probe.on_real_axis]).max()
            size = np.where(probe.on_real_axis, whole / _REAL_AXIS_WEIGHT, off_axis)
            weight = 1 / (size + np.finfo(float).tiny)
            residuals.append(((new - old) * weight).ravel().view(float))
            noises.append(np.repeat(self_energies[name].noise(probe.z, probe.k) * weight, 2))
            if name in self.fermions and twin is None:
                inverses = probe.inverse(field, old), probe.inverse(field, new)
                change = max(change, probe.spectral_change(*inverses))
        return residuals, noises, change
