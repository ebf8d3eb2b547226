"""Settings for the whole suite."""

import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The suite runs in parallel processes, where threaded BLAS and OpenMP only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The same examples on every run, and no deadline: a first call may have to compile.
settings.register_profile("suite", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("suite")
