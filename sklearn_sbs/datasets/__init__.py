"""The shipped data set and the simulators."""

from sklearn_sbs.datasets._airports import load_airport_delays
from sklearn_sbs.datasets._blocks import make_correlated_blocks
from sklearn_sbs.datasets._fares import make_fares
from sklearn_sbs.datasets._river import make_river
from sklearn_sbs.datasets._simulate import make_sbs_regression

__all__ = [
    "load_airport_delays",
    "make_correlated_blocks",
    "make_fares",
    "make_river",
    "make_sbs_regression",
]
