"""Which self-energies an iteration must carry from sweep to sweep."""

from collections.abc import Sequence

from .diagram import Diagram
from .model import Model
from .species import atoms


def carried_fields(model: Model, dressed: Sequence[str], diagrams: Sequence[Diagram]) -> list[str]:
    """The atoms among the `dressed` fields, and any other that depends on itself without them.

    Every other field follows from these within one sweep, as the pair does from two atoms.
    """
    species = {atom.name for atom in atoms(model)}
    others = set(dressed) - species

    def read_by(name: str) -> set[str]:
        # A diagram that ends in no dressed field may be an ingredient of any self-energy.
        used = (d for d in diagrams if d.external == name or d.external not in dressed)
        return {line.field for diagram in used for line in diagram.lines if line.dressed} & others

    def depends_on_itself(name: str) -> bool:
        reached = read_by(name)
        for _ in others:
            reached = reached.union(*map(read_by, reached))
        return name in reached

    return [name for name in dressed if name in species or depends_on_itself(name)]
