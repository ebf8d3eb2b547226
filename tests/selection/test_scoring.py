import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import check_scoring
from sklearn.model_selection import KFold

from sklearn_sbs._data._tables import check_table
from sklearn_sbs.selection._cross_products import has_shortcut
from sklearn_sbs.selection._scoring import SubsetScorer

LINEAR = [
    LinearRegression(),
    LinearRegression(fit_intercept=False),
    Ridge(30.0),
    Ridge(fit_intercept=False),
    PLSRegression(3),
    PLSRegression(2, scale=False),
]


def both_ways(estimator, scoring, X, y, subsets):
    """Score from cross-products, and by fitting: a callable scorer has no shortcut."""
    scorer = check_scoring(estimator, scoring)
    assert has_shortcut(estimator, scoring) and not has_shortcut(estimator, scorer)
    table, folds = check_table(BaseEstimator(), X, reset=True), list(KFold(2).split(X))
    subsets = [np.array(subset) for subset in subsets]
    return [
        SubsetScorer(estimator, how, table, y, folds, named=False).score(subsets, n_jobs=None)
        for how in (scoring, scorer)
    ]


def data(n_samples):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_samples, 8)) @ rng.normal(size=(8, 8)) * np.geomspace(0.1, 10, 8) + 3
    return X, X[:, :3].sum(axis=1) + rng.normal(size=n_samples)


@pytest.mark.parametrize("estimator", LINEAR, ids=repr)
@pytest.mark.parametrize(
    "scoring",
    [None, "neg_mean_squared_error", "neg_root_mean_squared_error", "neg_mean_absolute_error"],
)
def test_cross_products_give_the_estimators_own_scores(estimator, scoring):
    fast, slow = both_ways(estimator, scoring, *data(60), [[2], [5, 0], range(8), [1, 3, 4, 7]])
    np.testing.assert_allclose(fast, slow, rtol=1e-7)


@pytest.mark.parametrize("estimator", LINEAR, ids=repr)
def test_dependent_columns(estimator):
    X, y = data(60)
    X[:, 6], X[:, 7] = X[:, 0], 2.0
    fast, slow = both_ways(estimator, None, X, y, [[0, 1, 2, 6], [0, 1, 2, 7], range(8)])
    np.testing.assert_allclose(fast, slow, rtol=1e-6)


@pytest.mark.parametrize("estimator", LINEAR, ids=repr)
def test_more_columns_than_rows(estimator):
    fast, slow = both_ways(estimator, None, *data(10), [range(5), range(8)])
    np.testing.assert_allclose(fast, slow, rtol=1e-6)


def test_options_that_change_the_fit_have_no_shortcut():
    assert not has_shortcut(LinearRegression(positive=True), None)
    assert not has_shortcut(Ridge(alpha=[1.0]), None)
    assert not has_shortcut(Ridge(solver="sag"), None)
    assert not has_shortcut(type("Subclass", (Ridge,), {})(), None)


@pytest.mark.parametrize("ratio", [1e3, 3e5, 3e6, 1e9])
def test_columns_of_very_different_size_score_as_the_installed_estimator_does(ratio):
    X, y = data(60)
    X[:, 1] *= ratio
    X[:, 3] = X[:, 2] + X[:, 3] / ratio
    fast, slow = both_ways(LinearRegression(), None, X, y, [[0, 1], [0, 1, 2], [0, 2, 3], range(8)])
    np.testing.assert_allclose(fast, slow, rtol=1e-4)
