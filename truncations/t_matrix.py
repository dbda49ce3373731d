"""The self-consistent T-matrix: the truncation of Dizer, Horak and Pawlowski."""

from collections.abc import Sequence

from specdse.framework import Diagram, InputError, Line, Model, Truncation, channels


class TMatrix(Truncation):
    """The self-consistent T-matrix: Pi = G G and Sigma = Gamma G, for any two atoms that bind."""

    name = "t-matrix"

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        diagrams, found = [], channels(model)
        if not found:
            raise InputError(f"no vertex of {model.label} binds two atoms into a molecule")
        for channel in found:
            pair, (first, second) = channel.molecule.name, channel.atoms
            diagrams.append(
                Diagram(f"{pair} bubble", [Line(first, 0, 1), Line(second, 0, 1)], pair)
            )
            for atom, other in {first: second, second: first}.items():
                name = f"{atom} self-energy" + (f" from {other}" if len(found) > 1 else "")
                diagrams.append(Diagram(name, [Line(pair, 0, 1), Line(other, 1, 0)], atom))
        return diagrams
