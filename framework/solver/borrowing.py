"""What the last stage did to a neighbouring state, it will do to this one too."""

import attrs

from ..core.spectral import SumRep, cancelled, smooth_and_sharp
from ..theory.pairing import dressed_line
from .equations import Equations
from .iterate import Iterate, mix
from .refinement import thermodynamic_difference
from .solution import Solution

# A stage's small correction changes about as much as the state does. It is computed afresh once the
# densities or the imaginary axis have moved by this share.
_FARTHEST = 0.4


@attrs.frozen
class Lender:
    """A `fine` solution of a nearby state, whose only replica is its `coarse` stage."""

    equations: Equations
    coarse: Solution
    fine: Solution

    @classmethod
    def of(
        cls, start: Solution | None, equations: Equations, accuracy: str, stage: int
    ) -> "Lender | None":
        """`start`, if it was solved in the same way and ended with `stage`."""
        if start is None or start.seed is not None or len(start.replicas) != 1 or not start.history:
            return None
        path = start.truncation, start.accuracy, start.history[-1].stage + bool(start.borrowed)
        same = path == (equations.truncation, accuracy, stage)
        return cls(equations, start.replicas[0], start) if same else None

    def predict(self, iterate: Iterate) -> Iterate:
        """From the fixed point of the coarse stage to a guess at that of the fine one."""
        ends = [self.equations.iterate_at(solution) for solution in (self.coarse, self.fine)]
        return mix([1, -1, 1], [iterate, *ends])

    def correct(self, stage: Solution, iterate: Iterate, error: float) -> Solution | None:
        """The coarse `stage` made fine, or None if the neighbour is too far.

        It converged at `iterate`, and has the typical error `error`.
        """
        equations, old, new = self.equations, self.coarse, self.fine
        distance = new.borrowed + thermodynamic_difference(equations.probes, old, stage)
        if not 0 < distance < _FARTHEST:
            return None
        # For a solution of its own, a target guesses the parameters of that solution.
        target = equations.target
        ends = [target.guess(attrs.evolve(s, target=target)) for s in (old, new)]
        model = target.model(iterate.numbers[len(equations.bosons) :] + ends[1] - ends[0])
        propagators = {}
        for name, line in stage.propagators.items():
            before, after = (smooth_and_sharp(s[name].whole_self_energy)[0] for s in (old, new))
            total = SumRep(*zip(*cancelled(line.whole_self_energy + after - before), strict=True))
            propagators[name] = dressed_line(model, name, total)
        return attrs.evolve(
            stage,
            model=model,
            propagators=propagators,
            densities={
                name: density * new.densities[name] / old.densities[name] if density else density
                for name, density in stage.densities.items()
            },
            precision=max(stage.precision, error),
            borrowed=distance,
        )
