"""Observables follow what a plugin declares, and never its class, its label or its names."""

import itertools
import math

import attrs
import pytest
from scipy.integrate import quad
from scipy.special import expit

from mean_field import Hartree, Hubbard
from specdse import observables as obs
from specdse.framework import (
    ConservingTruncation,
    Diagram,
    DressedPropagator,
    Field,
    InputError,
    Line,
    Model,
    Solution,
    Solver,
    Statistics,
    VacuumBubble,
    VegasIntegrator,
    Vertex,
)
from specdse.framework.theory.shifting import shifted
from specdse.models import FermiGas
from specdse.truncations import SecondOrder, TMatrix
from support import solved

DRAFT = Solver(accuracy="draft")
LEVEL = 3e-3


@attrs.frozen
class Unitary(Model):
    """Any number of species at unitarity, given by their fugacity."""

    fugacity: float
    names: str = "ab"
    mass: float = 0.5
    temperature: float = 1.0

    @property
    def pairs(self):
        return ["".join(pair) for pair in itertools.combinations(self.names, 2)]

    @property
    def fields(self):
        mu = self.temperature * math.log(self.fugacity)
        pairs = [Field(n, Statistics.BOSON, 2 * self.mass, 2 * mu, kinetic=0) for n in self.pairs]
        return [*pairs, *(Field(name, Statistics.FERMION, self.mass, mu) for name in self.names)]

    @property
    def vertices(self):
        binds = [Vertex([pair], list(pair), -1.0) for pair in self.pairs]
        return [*binds, *(bind.conjugate() for bind in binds)]

    def vacuum(self, names):
        if len(names) == 2:
            pair = "".join(sorted(names))
            return VacuumBubble(*map(self.field, pair)) if pair in self.pairs else None
        if names[0] in self.pairs:
            return DressedPropagator(self.field(names[0]), 1.0, self.vacuum(list(names[0])))
        return self.bare(names[0])


class Ladders(ConservingTruncation):
    def functional(self, model):
        return [
            Diagram(p, [Line(p, 1, 0), Line(p[0], 0, 1), Line(p[1], 0, 1)]) for p in model.pairs
        ]


@pytest.fixture(scope="module")
def renamed():
    """The unitary gas under other names, and with atoms of another mass."""
    return DRAFT.solve(Unitary(math.exp(0.13), mass=2.0), Ladders())


OBSERVABLES = {
    "density": obs.density,
    "density_ratio": obs.density_ratio,
    "contact": obs.contact,
    "contact from rf": lambda s: obs.contact(s, "rf"),
    "pressure": obs.pressure,
    "energy": obs.energy,
    "entropy": obs.entropy,
    "gap": obs.thouless_gap,
    "rf": lambda s: obs.rf_spectrum(s, 0.5),
    "spectral": lambda s: obs.spectral_function(s, 0.2, 1.0),
    "n(k)": lambda s: obs.momentum_distribution(s, 1.0),
    "states": lambda s: obs.density_of_states(s, 1.0),
    "quasiparticle": lambda s: obs.quasiparticle(s).energy,
    "T/T_F": lambda s: obs.summary(s)["T_over_TF"],
}


@pytest.mark.parametrize("name", OBSERVABLES)
def test_other_names_and_masses_give_the_same_observables_in_fermi_units(renamed, name):
    # Independent route: the built-in gas, which the mass cannot change at unitarity.
    ours, theirs = (obs.in_fermi_units(s) for s in (solved(accuracy="draft"), renamed))
    assert OBSERVABLES[name](theirs) == pytest.approx(OBSERVABLES[name](ours), rel=LEVEL)


def test_a_plugin_is_plotted_and_summarised_under_its_own_names(renamed, tmp_path):
    assert obs.plot(renamed, "spectral", points=8).images
    assert obs.plot(renamed, "spectral", field="ab", points=8).images
    assert {"density_a", "beta_mu_b", "contact", "polarization"} <= obs.summary(renamed).keys()
    with pytest.raises(InputError, match="unknown spin 'up'; choose from a, b"):
        obs.rf_spectrum(renamed, 0.5, "up")


@pytest.mark.slow
def test_three_components_have_their_observables():
    fugacity = math.exp(-4)
    solver = Solver(spectra=False)
    two, three = (solver.solve(Unitary(fugacity, names), Ladders()) for names in ("ab", "abc"))
    # Closed form: to second order in the fugacity, each partner adds the same.
    assert obs.contact(three, spin="c") == pytest.approx(2 * obs.contact(two), rel=3 * fugacity)
    assert obs.contact(three, "momentum") == pytest.approx(obs.contact(three), rel=0.02)
    assert obs.density_ratio(three) - 1 == pytest.approx(2 * (obs.density_ratio(two) - 1), rel=0.1)
    assert obs.density(three) == pytest.approx(3 * obs.density(three, "b"))
    # Closed form: P = n T less half the excess density, which is second order.
    excess = obs.density(three) - 3 * fugacity / (4 * math.pi) ** 1.5
    assert obs.pressure(three) == pytest.approx(obs.density(three) - excess / 2, rel=LEVEL)
    assert obs.entropy(three) > 0
    assert {"contact_a", "contact_c_over_kF4"} <= obs.summary(three).keys()


def test_a_name_does_not_make_a_truncation_the_t_matrix():
    class Halved(TMatrix):
        name = "t-matrix"

        def self_energy(self, field, sweep):
            return (1 if field == "pair" else 0.5) * super().self_energy(field, sweep)

    with pytest.raises(InputError, match="need the functional"):
        obs.entropy(attrs.evolve(solved(accuracy="draft"), truncation=Halved()))


def test_the_contact_of_a_weighted_sunset_has_its_weight():
    class Fifth(SecondOrder):
        def self_energy(self, field, sweep):
            return 0.2 * super().self_energy(field, sweep)

    solution = DRAFT.solve(FermiGas(mu=0.0, inverse_a=-8.0), Fifth())
    # Independent route: the tail of n(k).
    assert obs.contact(solution) == pytest.approx(obs.contact(solution, "momentum"), rel=0.03)


@attrs.frozen(kw_only=True)
class Repulsive(FermiGas):
    """The parent's parameters would describe an attraction."""

    @property
    def vertices(self):
        return [attrs.evolve(vertex, coupling=abs(vertex.coupling)) for vertex in super().vertices]

    @property
    def fields(self):
        return [*super().fields, Field("probe", Statistics.BOSON, 1, 0, kinetic=0, detuning=1)]


@pytest.mark.parametrize("model", [Repulsive(mu=0.0, inverse_a=-2.0), Hubbard(0.0, 4 * math.pi)])
def test_further_solves_use_the_users_model(model):
    solution = DRAFT.solve(model, Hartree())
    # Closed form of the mean field: 1 / chi = 1 / chi_0 + g for each spin.
    mu, n = -4 * math.pi * obs.density(solution, "up"), obs.density(solution)
    ideal = quad(lambda k: expit(mu - k * k), 0, 12)[0] / (4 * math.pi**2)
    expected = 2 / (1 / ideal + 4 * math.pi) / n**2
    assert obs.compressibility(solution) == pytest.approx(expected, rel=LEVEL)
    assert solution.model.label == type(model).__name__


def test_a_model_is_shifted_through_whatever_parameter_sets_mu():
    assert shifted(Unitary(0.5), {"a": -1, "b": -1}).fugacity == pytest.approx(0.5 / math.e)
    assert shifted(FermiGas(mu=1), {"up": -1, "down": -1}) == FermiGas(mu=0)
    assert shifted(FermiGas(mu=1), {"up": -1, "down": 0}) == FermiGas(mu=0, mu_down=1)
    with pytest.raises(InputError, match="no parameter of Unitary sets alone"):
        shifted(Unitary(0.5), {"a": -1, "b": 0})


@attrs.frozen
class Quartic(Field):
    def dispersion(self, k):
        return Field.dispersion(self, k) + 0.3 * k**4


@attrs.frozen(kw_only=True)
class Stiff(FermiGas):
    @property
    def fields(self):
        plain = super().fields
        return [Quartic(*attrs.astuple(f, recurse=False)) if f.kinetic else f for f in plain]


@pytest.fixture(scope="module")
def stiff():
    return DRAFT.solve(Stiff(mu=1.0, inverse_a=-1e4), Hartree())


def test_a_dispersion_of_its_own_has_its_ideal_gas_and_its_fermi_units(stiff, tmp_path):
    exact = quad(lambda k: k * k * expit(1 - k * k - 0.3 * k**4), 0, 9)[0] / math.pi**2
    assert obs.density(stiff) == pytest.approx(exact, rel=LEVEL)
    assert obs.density_ratio(stiff) == pytest.approx(1, abs=LEVEL)
    obs.in_fermi_units(stiff).save(tmp_path / "a.h5")
    scaled, unit = (
        Solution.load(tmp_path / "a.h5"),
        (3 * math.pi**2 * obs.density(stiff)) ** (1 / 3),
    )
    assert obs.density_ratio(scaled) == pytest.approx(obs.density_ratio(stiff), rel=1e-9)
    assert scaled["up"](1j, 1.5) == pytest.approx(unit**2 * stiff["up"](1j * unit**2, 1.5 * unit))
    n = obs.momentum_distribution(scaled, 1.0)
    assert n == pytest.approx(expit(1 - unit**2 - 0.3 * unit**4), rel=LEVEL)


@pytest.mark.parametrize(
    "use",
    [
        obs.contact,
        obs.energy,
        obs.quasiparticle,
        lambda s: obs.rf_spectrum(s, 1.0),
        lambda s: obs.density_of_states(s, 1.0),
        lambda s: DRAFT.solve(s.model, TMatrix()),
        lambda s: VegasIntegrator().integrate(Hartree().diagrams(None)[0], s.model),
    ],
)
def test_what_assumes_a_parabola_refuses_another_dispersion(stiff, use):
    with pytest.raises(InputError, match="assumes the dispersion"):
        use(stiff)
