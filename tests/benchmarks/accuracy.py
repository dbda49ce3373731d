"""The largest errors against the reference tables, for docs/validation.md.

PYTHONPATH=tests python tests/benchmarks/accuracy.py [ACCURACY]
"""

import sys

import numpy as np

from support import (
    MATSUBARA,
    SHARP,
    SPECTRA,
    matsubara_comparisons,
    real_axis_errors,
    sharp_comparisons,
    solved_state,
    state_id,
)


def main(accuracy="standard"):
    relative, pulls = {}, []
    for state in MATSUBARA:
        for name, (found, exact) in matsubara_comparisons(
            solved_state(state, accuracy), state
        ).items():
            error = abs(found.value - exact)
            relative.setdefault(name, []).append(np.max(error / abs(exact)))
            pulls.append(np.max(error / found.error))
        resolution = solved_state(state, accuracy).real_axis_error
        print(f"{state_id(state):48} real_axis_error {resolution:.0e}")
    for state in SPECTRA:
        for name, error in real_axis_errors(solved_state(state, accuracy), state).items():
            relative.setdefault(f"{name} on the real axis", []).append(error)
    for state in SHARP:
        for name, (found, exact) in sharp_comparisons(solved_state(state, accuracy), state).items():
            error = abs(found.value - exact).max() / abs(exact).max()
            relative.setdefault(f"{name} at sharp features", []).append(error)
    for name, errors in relative.items():
        print(f"{name:32} median {np.median(errors):.0e}  largest {max(errors):.0e}")
    print(f"true over reported error: median {np.median(pulls):.2f}, largest {max(pulls):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
