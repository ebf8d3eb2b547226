"""Selectors that use domain knowledge, clusters of columns, or correlations."""

from sklearn_sbs.selection._best_first import BestFirstSelector, CFSSelector
from sklearn_sbs.selection._cluster import ClusterSelector
from sklearn_sbs.selection._lag_scheme import LagSchemeSelector
from sklearn_sbs.selection._lasso import LassoScreener
from sklearn_sbs.selection._vif import VIFSelector

__all__ = [
    "BestFirstSelector",
    "CFSSelector",
    "ClusterSelector",
    "LagSchemeSelector",
    "LassoScreener",
    "VIFSelector",
]
