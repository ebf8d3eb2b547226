"""Pipelines, grid searches and shrinkage, as a scikit-learn user writes them."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_sbs import Constraints, SBSRegressor, SBSSelector
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.model_selection import PanelTimeSeriesSplit

TRUE = ["x0", "x2", "x4"]


def simulate(n_series):
    options = {"n_samples": 120, "n_features": 10, "rho": 0.6, "noise": 0.5, "random_state": 0}
    return make_sbs_regression("scaling", n_series=n_series, **options)[:2]


def test_grid_search_with_time_series_split():
    X, y = simulate(1)
    pipeline = make_pipeline(StandardScaler(), SBSSelector(), LinearRegression())
    folds = TimeSeriesSplit(3).split(X)
    search = GridSearchCV(pipeline, {"sbsselector__k": [1, 2, 3]}, cv=folds, error_score="raise")
    assert search.fit(X, y).best_estimator_[:-1].get_feature_names_out().tolist() == TRUE


@pytest.mark.parametrize("label_in", ["index", "column"])
def test_grid_search_with_panel_split(label_in):
    X, y = simulate(3)
    if label_in == "column":
        X, y = X.reset_index("series"), y.to_numpy()
    pipeline = make_pipeline(
        SBSSelector(series="series", constraints=Constraints()), SBSRegressor(9, series="series")
    )
    grid = {"sbsselector__k": [2, 3], "sbsselector__constraints__max_correlation": [0.1, 0.9]}
    search = GridSearchCV(pipeline, grid, cv=PanelTimeSeriesSplit(3), error_score="raise", n_jobs=2)
    assert search.fit(X, y).best_params_["sbsselector__constraints__max_correlation"] == 0.9
    assert search.best_estimator_[-1].selected_features_.tolist() == TRUE


def test_selector_keeps_the_label_in_an_array():
    X, y = simulate(3)
    array = np.column_stack([X, np.repeat([7, 8, 9], 120)])
    np.testing.assert_array_equal(
        SBSSelector(series=-1).fit_transform(array, y), array[:, [0, 2, 4, 10]]
    )


def test_huge_shrinkage_is_a_pooled_fit():
    X, y = simulate(3)
    model = SBSRegressor(3, series="series", shrinkage=1e12, standardize=False).fit(X, y)
    within = [t - t.groupby("series").transform("mean") for t in (X[TRUE], y)]
    pooled = LinearRegression().fit(*within).coef_
    np.testing.assert_allclose(model.summary().T, [pooled] * 3, rtol=1e-8)


def test_a_criterion_picks_the_size_before_shrinkage():
    X, y = simulate(3)
    by_criterion = SBSRegressor(series="series", shrinkage=50.0).fit(X, y)
    by_size = SBSRegressor(3, series="series", shrinkage=50.0).fit(X, y)
    np.testing.assert_allclose(by_criterion.coef_, by_size.coef_)
    assert by_criterion.optimal_
