"""Simultaneous best subset selection for scikit-learn and sktime."""

from sklearn_sbs._best_subset._constraints import Constraints
from sklearn_sbs._best_subset._cv import SBSRegressorCV
from sklearn_sbs._best_subset._grouped import GroupedSBSRegressor
from sklearn_sbs._best_subset._path import sbs_path
from sklearn_sbs._best_subset._regressor import SBSRegressor
from sklearn_sbs._best_subset._selector import SBSSelector
from sklearn_sbs._best_subset._stability import sbs_stability

__version__ = "0.2.0"
__all__ = [
    "Constraints",
    "GroupedSBSRegressor",
    "SBSRegressor",
    "SBSRegressorCV",
    "SBSSelector",
    "sbs_path",
    "sbs_stability",
]
