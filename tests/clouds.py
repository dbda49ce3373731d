"""Equations of state that the tests of traps and fits share, and the ideal gas in closed form."""

import functools

import mpmath
import numpy as np

from specdse.observables import Tables
from specdse.truncations import MeanField

# In the normal phase mean-field atoms are free. At this weak a coupling they stay normal.
IDEAL, WEAK = {"truncation": MeanField(), "workers": 1}, -30.0


@functools.cache
def tables(accuracy="standard", ideal=False):
    return Tables(accuracy=accuracy, **(IDEAL if ideal else {"workers": 1}))


@np.vectorize
def fermi(order, beta_mu):
    """-Li_order(-exp(beta mu))."""
    return -float(mpmath.polylog(order, -mpmath.exp(beta_mu)).real)
