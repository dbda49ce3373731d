"""Which diagrams make each self-energy, and which of their lines are dressed."""

from specdse.truncations.one_shot import OneShot
from specdse.truncations.screened import Screened
from specdse.truncations.second_order import SecondOrder
from specdse.truncations.t_matrix import TMatrix

__all__ = ["OneShot", "Screened", "SecondOrder", "TMatrix"]
