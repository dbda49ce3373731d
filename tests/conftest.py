"""Settings for every test: one thread a process, no screen, and seeded, quick property tests."""

import os
import tempfile

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
_cache = tempfile.TemporaryDirectory()
os.environ.setdefault("SPECDSE_CACHE", _cache.name)

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
