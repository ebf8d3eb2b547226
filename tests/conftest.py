"""Settings for the whole suite."""

import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The suite runs in parallel processes, where threaded BLAS and OpenMP only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
