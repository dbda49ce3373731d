"""A diagram at single points, each with its own vegas map and error."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np

from ...core.arrays import Array, Real
from ...core.fields import Statistics
from ..tail import TailRep
from .driver import AdaptiveSampler, Integrand, deviations, sums_by_run
from .free_loop import FreeLoop
from .multi_vertex import MultiVertexIntegrand
from .on_shell import on_shell
from .two_vertex import Product

REPLICATES = 32  # enough that a pull of five is as rare as 2e-5
_TRAINING_PASSES, _TRAINING_SHARE = 5, 16
# A convergent product is sampled up to this many times the tail's cutoff. The lines reach further.
_SAMPLED_BEYOND_CUTOFF = 100

Point = tuple[complex, float, np.random.SeedSequence]


@attrs.frozen(eq=False)
class PointJob(ABC):
    """Gives the value of one diagram and its error at a point. It travels to the workers."""

    name: str
    samples: int

    @abstractmethod
    def parts(self, z: complex, k: float) -> tuple[complex, list[tuple[int, Integrand]]]:
        """What is known in closed form, and the integrands of the rest with their dimensions."""

    def __call__(self, point: Point) -> tuple[complex, float]:
        z, k, stream = point
        random = np.random.default_rng(stream)
        subject = f"{self.name!r} at z = {z if z.imag else z.real:g}, k = {k:g}"
        value, integrands = self.parts(z, k)
        variance = 0.0
        for dimension, integrand in integrands:
            sampler = AdaptiveSampler(subject, dimension, random)
            sampler.train(integrand, self.samples // _TRAINING_SHARE, _TRAINING_PASSES)
            estimates = sampler.measure(integrand, self.samples, REPLICATES)
            value += estimates.mean()
            variance += np.sum(abs(deviations(estimates)) ** 2)
        return complex(value), float(np.sqrt(variance))


@attrs.frozen(eq=False)
class DensityPoints(PointJob):
    """The spectral density of a two-vertex diagram on the real axis."""

    products: Sequence[Product]
    closed_form: FreeLoop | None

    def parts(self, z: complex, k: float) -> tuple[complex, list[tuple[int, Integrand]]]:
        if self.closed_form:
            return self.closed_form.density(np.array([z.real]), k)[0], []
        return 0, [on_shell(product, z.real, k) for product in self.products]


@attrs.frozen(eq=False)
class ProductPoints(PointJob):
    """A renormalised two-vertex diagram off the real axis."""

    products: Sequence[Product]
    statistics: Statistics

    def parts(self, z: complex, k: float) -> tuple[complex, list[tuple[int, Integrand]]]:
        tails = [tail for product in self.products if (tail := _unsampled(product))]
        known = sum(tail.pointwise(np.array([z]), np.array([k]))[0] for tail in tails)
        return known, [(p.dimension, self._integrand(p, z, k)) for p in self.products]

    def _integrand(self, product: Product, z: complex, k: float) -> Integrand:
        tail = _unsampled(product)

        def sums(u: Real, weights: Real, runs: int) -> tuple[Array, Real]:
            plain, *control = product.events(k, u, weights)
            events = [product.to_spectral(plain, self.statistics), *control]
            values = np.sum([e.weights / (e.energies - z) for e in events], axis=0)
            if tail is not None and not control:
                values *= 1 - tail.share(plain.energies, k)
            return sums_by_run(values, runs), abs(values)

        return sums


def _unsampled(product: Product) -> TailRep | None:
    """The part of a product that is taken from the vacuum."""
    if product.tail is None or not product.tail.continuum:
        return None
    return product.control or product.tail.moved(_SAMPLED_BEYOND_CUTOFF)


@attrs.frozen(eq=False)
class MultiVertexPoints(PointJob):
    """Any diagram off the real axis."""

    multi_vertex: MultiVertexIntegrand

    def parts(self, z: complex, k: float) -> tuple[complex, list[tuple[int, Integrand]]]:
        return 0, [(self.multi_vertex.dimension, self.multi_vertex.integrand(np.array([z]), k))]
