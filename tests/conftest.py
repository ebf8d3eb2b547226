"""Settings for the whole suite."""

import os
import re
from importlib.util import find_spec

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The suite runs in parallel processes, where threaded BLAS and OpenMP only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The same examples on every run, and no deadline: a first call may have to compile.
settings.register_profile("suite", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("suite")


def pytest_collection_modifyitems(items):
    """Without PyTorch, skip what trains a network: marked tests, and those named after it."""
    if find_spec("torch") is None:
        for item in items:
            is_named = re.search(r"RecurrentForecaster|test_page_runs.*neural", item.name)
            if is_named or item.get_closest_marker("torch"):
                item.add_marker(pytest.mark.skip(reason="needs PyTorch"))
