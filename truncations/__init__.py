"""Which diagrams make each self-energy, and which of their lines are dressed."""

from specdse.framework import storable

from .mean_field import MeanField
from .one_shot import OneShot
from .screened import Screened
from .second_order import SecondOrder
from .t_matrix import TMatrix
from .third_order import ThirdOrder

__all__ = ["MeanField", "OneShot", "Screened", "SecondOrder", "TMatrix", "ThirdOrder"]

storable(
    MeanField, OneShot, Screened, SecondOrder, TMatrix, ThirdOrder, prefix="specdse.truncations"
)
