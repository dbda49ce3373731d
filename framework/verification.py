"""An independent check of a solution: its diagrams, integrated again by Monte Carlo."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np

from .core.accuracy import accuracy_level
from .core.arrays import Array, Complex, Real
from .core.errors import InputError
from .core.fields import Statistics
from .core.spectral import SpectralRep
from .integrators.vegas.integrator import VegasIntegrator
from .solver.solution import Solution
from .storage.records import StoredTruncation
from .theory.diagram import Diagram
from .theory.model import Model
from .theory.recipe import Recipe
from .theory.scales import Scales

if TYPE_CHECKING:
    from .integrators.vegas.evaluation import Evaluation

SAMPLES = 2**15  # for each point: enough to show an error of one per cent
_MOMENTA = np.array([0.3, 0.9, 1.7])  # in typical momenta
_FREQUENCIES = np.array([-6, -2, 0.7, 2, 5, 12])  # in typical energies, from the dispersion
# A sound solution has one pull this large in a thousand checks, and a spread this wide in fewer.
_LARGEST_PULL, _WIDEST_SPREAD = 5.0, 2.0
# Of a function's largest value: no sampling of the lines resolves what is exponentially smaller.
_UNRESOLVED = 1e-5


@attrs.frozen
class Comparison:
    """The real or imaginary `part` of the self-energy of `field` at (z, k), found in two ways.

    `value` is the solution's and `sampled` is the Monte Carlo one. `error` combines both errors.
    """

    field: str
    part: Literal["Re", "Im"]
    z: complex
    k: float
    value: float
    sampled: float
    error: float

    @property
    def pull(self) -> float:
        """The difference in units of its error."""
        difference = self.value - self.sampled
        if not self.error:
            return math.copysign(math.inf, difference) if difference else 0.0
        return difference / self.error


@attrs.frozen
class Verification:
    """All comparisons for one solution, and `notes` on what could not be compared."""

    comparisons: tuple[Comparison, ...]
    notes: tuple[str, ...] = ()

    @property
    def spread(self) -> float:
        """The root mean square of the pulls: about one for a sound solution."""
        return math.sqrt(np.mean([comparison.pull**2 for comparison in self.comparisons]))

    @property
    def worst(self) -> Comparison:
        """The comparison with the largest pull."""
        return max(self.comparisons, key=lambda comparison: abs(comparison.pull))

    @property
    def sensitivity(self) -> float:
        """The share by which any one self-energy would have to be off for a pull to fail."""
        best: dict[str, float] = {}
        for row in self.comparisons:
            if row.value:
                best[row.field] = min(best.get(row.field, math.inf), row.error / abs(row.value))
        return _LARGEST_PULL * max(best.values(), default=math.inf)

    @property
    def passed(self) -> bool:
        """Whether no pull exceeds five and their spread is at most two."""
        return abs(self.worst.pull) <= _LARGEST_PULL and self.spread <= _WIDEST_SPREAD


def verify(
    solution: Solution,
    *,
    seed: int = 0,
    samples: int = SAMPLES,
    executor: Executor | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Verification:
    """Integrate each diagram with vegas from the solution's spectral functions, and compare.

    Each self-energy is compared on the real axis, or a little above it where a kernel demands
    that, and at the lowest Matsubara frequency. `samples` is the number for each point.
    """
    from .integrators.vegas.evaluation import Evaluation

    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution to verify, not {solution!r}")
    vegas = VegasIntegrator(seed, executor, progress)
    comparisons: list[Comparison] = []
    notes: list[str] = []
    sources = [solution]
    if _is_blurred(solution):
        sources += solution.replicas
        notes.append(
            f"the solution reports a real-axis error of {solution.real_axis_error:.2g} times the "
            "largest value, which misses its accuracy level; the errors here include that"
        )
    evaluations = [Evaluation(vegas, s.model, s.propagators, samples) for s in sources]
    truncation = solution.truncation
    known = not isinstance(truncation, StoredTruncation)
    if not known:
        notes.append(
            f"the truncation {truncation.label} is known only from the file, so the "
            "self-energies are taken as plain sums of diagrams, up to a real constant"
        )
    for field in solution.propagators:
        if known:
            recipe = Recipe.of(truncation, field, _SampledSweep(solution, vegas))
        else:
            own = [d for d in truncation.diagrams(solution.model) if d.external == field]
            recipe = Recipe([(1.0, diagram) for diagram in own], [])
        comparisons += _compare(field, solution, recipe, evaluations, "Re" if known else "Im")
    return Verification(tuple(comparisons), tuple(notes))


def _is_blurred(solution: Solution) -> bool:
    """Whether sharp features are unresolved. Unlike noise, that does not average out in a loop."""
    allowed = accuracy_level(solution.accuracy).real_axis
    return solution.seed is None and solution.real_axis_error > allowed


@attrs.frozen
class _SampledSweep:
    """What a truncation's formula may ask of the solution's propagators, answered by vegas."""

    solution: Solution
    vegas: VegasIntegrator

    @property
    def model(self) -> Model:
        return self.solution.model

    def integrate(self, diagram: Diagram) -> SpectralRep:
        return self.vegas.integrate(diagram, self.model, self.solution.propagators)

    def density(self, field: str) -> float:
        if field in self.solution.densities:
            return self.solution.densities[field]
        plan = self.vegas.plan(self.model, accuracy_level("standard"), 0)
        assert plan is not None
        return plan.density(self.model.bare(field))


def _compare(
    name: str,
    solution: Solution,
    recipe: Recipe,
    evaluations: Sequence["Evaluation"],
    off_axis: Literal["Re", "Im"],
) -> Iterator[Comparison]:
    model, field = solution.model, solution.model.field(name)
    k = _MOMENTA[:, None] * Scales.of(model).momentum(field.mass)
    omega = field.dispersion(k) + Scales.of(model).energy * _FREQUENCIES
    on_axis = all(evaluations[0].has_real_axis(diagram) for _, diagram in recipe.diagrams)
    matsubara = 1j * np.pi * model.temperature * (1 + (field.statistics is Statistics.BOSON))
    groups: list[tuple[Literal["Re", "Im"], Array]] = [
        ("Im", omega if on_axis else omega + 1j * model.temperature),
        (off_axis, np.full(k.shape, matsubara)),
    ]
    for part, z in groups:
        take = np.real if part == "Re" else np.imag
        value, variance = _stored(solution, name, z, k, take)
        sampled = np.zeros(z.shape)
        for weight, diagram in recipe.diagrams:
            own, *coarser = (
                each.value(diagram, z, k)
                if np.iscomplexobj(z)
                else each.imaginary_part(diagram, z, k)
                for each in evaluations
            )
            read = take if np.iscomplexobj(z) else np.real
            sampled += weight * read(own.value)
            variance += weight**2 * (own.error**2 + sum(abs(c - own) ** 2 for c in coarser))
        for weight, rep in recipe.rest:
            term = weight * take(rep(z, k))
            sampled += term
            variance += (accuracy_level("standard").real_axis * term) ** 2
        error = np.sqrt(variance + (_UNRESOLVED * abs(value).max()) ** 2)
        columns = np.broadcast_arrays(z + 0j, k, value, sampled, error)
        for row in zip(*(column.ravel().tolist() for column in columns), strict=True):
            yield Comparison(name, part, *row)


def _stored(
    solution: Solution, field: str, z: Array, k: Real, take: Callable[[Complex], Real]
) -> tuple[Real, Real]:
    """A part of the solution's self-energy at z [k, point], and its variance."""
    estimate = solution.estimate(lambda s: take(s[field].self_energy(z, k)))
    self_energy = solution[field].self_energy
    noise = np.vstack([self_energy.noise(row + 0j, at) for row, at in zip(z, k, strict=True)])
    # An altered self-energy also differs from its replicas, which must not pass for an error bar.
    level = accuracy_level(solution.accuracy)
    on_axis = max(level.real_axis, solution.real_axis_error)
    off_axis = 3 * level.thermodynamic if solution.seed is None else level.sampled / 3
    claimed = np.where(z.imag > 0, off_axis, on_axis) * abs(self_energy(z, k)).max()
    error = np.where((z.imag == 0) & _is_blurred(solution), claimed, estimate.error)
    return estimate.value, np.maximum(np.minimum(error, claimed), noise) ** 2
