"""What would not fit is refused before its memory is taken."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from sklearn.model_selection import LeaveOneOut

from sklearn_sbs import Constraints, SBSRegressor, SBSRegressorCV, sbs_path
from sklearn_sbs.datasets import make_correlated_blocks, make_river, make_sbs_regression
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.selection import (
    BestFirstSelector,
    CFSSelector,
    LagSchemeSelector,
    LassoScreener,
    VIFSelector,
)


def table(n_samples, n_features, n_responses=None):
    rng = np.random.default_rng(0)
    shape = n_samples if n_responses is None else (n_samples, n_responses)
    return rng.normal(size=(n_samples, n_features)), rng.normal(size=shape)


CALLS = {
    "sparse": lambda: SBSRegressor().fit(csr_array((10**5, 10**4)), np.zeros(10**5)),
    "many_responses": lambda: SBSRegressor(solver="stepwise").fit(*table(300, 300, 3000)),
    "runners_up": lambda: sbs_path(*table(50, 40), n_best=10**9),
    "shrinkages": lambda: SBSRegressorCV(shrinkages=10**9).fit(*table(30, 2, 2)),
    "folds_of_a_regressor": lambda: SBSRegressorCV(cv=LeaveOneOut()).fit(*table(20_000, 1)),
    "folds_of_a_selector": lambda: LassoScreener(cv=20_000).fit(*table(20_000, 1)),
    "correlations": lambda: SBSRegressor(
        solver="stepwise", constraints=Constraints(max_correlation=0.9)
    ).fit(*table(5, 10_001)),
    "vif": lambda: VIFSelector().fit(*table(5, 5001)),
    "cfs_backward": lambda: CFSSelector("backward").fit(*table(5, 5001)),
    "best_first": lambda: BestFirstSelector().fit(*table(10, 6001)),
    "best_first_backward": lambda: BestFirstSelector(direction="backward").fit(*table(10, 1001)),
    "lags_on_offer": lambda: LagSchemeSelector(lags=10**10).fit(*table(50, 2)),
    "classes": lambda: LagSchemeSelector().fit(*table(20, 2001)),
    "bank_lags": lambda: PredictorBank(lags=range(10**10)).fit(pd.DataFrame(table(5, 2)[0])),
    "bank_columns": lambda: PredictorBank(lags=range(5000)).fit(pd.DataFrame(table(5, 500)[0])),
    "simulated_panel": lambda: make_sbs_regression(n_series=10**4, n_samples=10**4),
    "simulated_period": lambda: make_sbs_regression(sp=10**10, seasonal_d=1),
    "simulated_blocks": lambda: make_correlated_blocks(10**6),
    "simulated_river": lambda: make_river(10**9),
}


@pytest.mark.parametrize("name", CALLS)
def test_too_large(name):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"limit (of|is) \d"):
            CALLS[name]()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_cfs_on_many_candidates_needs_memory_in_proportion():
    X, noise = table(200, 4000)
    tracemalloc.start()
    kept = CFSSelector().fit(X, X[:, 0] + X[:, 1] + noise).selected_features_
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert {"x0", "x1"} <= set(kept)
    assert peak < 8 * X.nbytes


def test_stepwise_without_rules_holds_no_square_of_the_candidates():
    X, noise = table(20, 10_000)
    SBSRegressor(1, solver="stepwise").fit(X[:, :2], noise)  # loads the kernels
    tracemalloc.start()
    kept = SBSRegressor(1, solver="stepwise").fit(X, 9 * X[:, 7] + noise).selected_features_
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert kept.tolist() == ["x7"]
    assert peak < 50e6
