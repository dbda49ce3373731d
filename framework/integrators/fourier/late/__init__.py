"""Late times: what a loop still does after band 0's window has closed.

Whatever outlives a few 1 / T (a threshold, a dimer, a narrow quasiparticle) moves with the free
dispersion of its total mass. In that frame it is smooth in momentum at every time, and holds only a
few frequencies. docs/method.md derives the steps.
"""
