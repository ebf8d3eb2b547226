import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import ElasticNet, LassoCV, LinearRegression
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import scale

from sklearn_sbs.datasets import make_correlated_blocks
from sklearn_sbs.selection import ClusterSelector, LassoScreener
from sklearn_sbs.selection._cluster import _rank_alone
from sklearn_sbs.selection._lasso_path import Problem, penalty_grid, solve_path


def blocks(seed=0, **options):
    options = {"n_features": 60, "block_size": 5, "n_informative": 3} | options
    return make_correlated_blocks(300, return_coef=True, random_state=seed, **options)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.3])
def test_the_path_is_scikit_learns_elastic_net(l1_ratio):
    X, y, _ = (part.to_numpy() for part in blocks())
    problem = Problem(X, y, False, l1_ratio)
    alphas = penalty_grid(problem, 6)[:5]
    coefs, intercepts = solve_path(problem, alphas, tol=1e-9)
    assert not coefs[0].any() and coefs[1].any()
    for alpha, coef, intercept in zip(alphas, coefs, intercepts, strict=True):
        expected = ElasticNet(alpha, l1_ratio=l1_ratio, tol=1e-12, max_iter=10**5).fit(X, y)
        np.testing.assert_allclose(coef, expected.coef_, atol=1e-6)
        assert intercept == pytest.approx(expected.intercept_, abs=1e-6)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("n_groups", [60, 17])
def test_the_group_lasso_meets_its_optimality_conditions(binary, n_groups):
    X, y, _ = (part.to_numpy(float) for part in blocks(binary=binary))
    groups = np.arange(60) % n_groups
    problem = Problem(X, y, binary, groups=groups)
    alphas = penalty_grid(problem, 20)[:8]
    coefs, intercepts = solve_path(problem, alphas, tol=1e-9)
    assert 0 < np.count_nonzero(coefs[3]) < 60
    for alpha, coef, intercept in zip(alphas, coefs, intercepts, strict=True):
        scores = X @ coef + intercept
        residuals = y - (expit(scores) if binary else scores)
        assert residuals.mean() == pytest.approx(0, abs=1e-7)
        for members in (groups == group for group in range(n_groups)):
            slope, weight = residuals @ X[:, members] / len(y), alpha * np.sqrt(members.sum())
            if size := np.linalg.norm(coef[members]):
                np.testing.assert_allclose(slope, weight * coef[members] / size, atol=1e-6)
            else:
                assert np.linalg.norm(slope) <= weight + 1e-7


def test_the_screen_is_lasso_cv_on_standardised_data():
    X, y, _ = blocks()
    screener = LassoScreener().fit(X, y)
    expected = LassoCV(alphas=screener.cv_results_["alpha"], tol=1e-8, max_iter=10**5)
    expected.fit(scale(X), scale(y))
    assert screener.alpha_ == expected.alpha_
    np.testing.assert_array_equal(screener.get_support(), expected.coef_ != 0)
    losses = expected.mse_path_.mean(axis=1)
    np.testing.assert_allclose(screener.cv_results_["mean_loss"], losses, rtol=5e-3)

    errors = expected.mse_path_.std(axis=1, ddof=1) / np.sqrt(5)
    within = expected.alphas_[losses <= losses.min() + errors[losses.argmin()]]
    sparser = LassoScreener(one_standard_error=True).fit(X, y)
    assert sparser.alpha_ == within.max() > screener.alpha_


@pytest.mark.parametrize("Selector", [LassoScreener, ClusterSelector])
def test_the_complexity_cap_is_the_lowest_that_holds_the_signal(Selector):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 200)))
    X.columns = ["raw0", "raw1", "sum0", "sum1", *(f"deep{j}" for j in range(196))]
    y = X["raw0"] + X["sum1"] + np.random.default_rng(1).normal(size=100)
    scores = [1, 1, 2, 2] + [3] * 196
    for complexity in scores, {"*": 3, "raw*": 1, "sum*": 2}, pd.Series(scores, X.columns)[::-1]:
        selector = Selector(complexity).fit(X, y)
        assert selector.max_complexity_ == 2
        assert {"raw0", "sum1"} <= set(selector.selected_features_) <= set(X.columns[:4])


@pytest.mark.parametrize(
    ("complexity", "message"),
    [
        ([1, 2], "one score per column"),
        ({"block0*": 1}, "no finite score for column 'block1_0'"),
        ({"blok0_0": 1}, "Did you mean 'block0_0'"),
    ],
)
def test_bad_complexity_is_named(complexity, message):
    with pytest.raises(ValueError, match=message):
        LassoScreener(complexity).fit(*blocks()[:2])


@pytest.mark.parametrize("binary", [False, True])
def test_clusters_beat_the_lasso_by_half_on_correlated_blocks(binary):
    scores = []
    for seed in range(3):
        X, y, coef = blocks(seed, n_features=400, block_size=20, n_informative=5, binary=binary)
        masks = [s.fit(X, y).get_support() for s in (ClusterSelector(), LassoScreener())]
        scores.append([f1_score(coef != 0, mask) for mask in masks])
    clusters, lasso = np.mean(scores, axis=0)
    assert clusters >= 1.5 * lasso > 0


def test_the_clusters_are_the_blocks():
    X, y, coef = blocks(rho=0.9)
    selector = ClusterSelector(l1_ratio=0.1).fit(X, y)
    owners = [{name.split("_")[0] for name in cluster} for cluster in selector.clusters_]
    assert all(len(owner) == 1 for owner in owners)
    assert len(set().union(*owners)) == len(owners) < sum(map(len, selector.clusters_))
    for label, cluster in enumerate(selector.clusters_):
        assert set(X.columns[selector.labels_ == label]) == set(cluster)
    assert set(selector.selected_features_) <= {cluster[0] for cluster in selector.clusters_}
    assert list(selector.selected_features_) == list(coef.index[coef != 0])


def test_columns_are_ranked_by_their_own_cross_validated_score():
    folds = list(KFold(4).split(range(300)))
    X, y, _ = (part.to_numpy(float) for part in blocks(n_features=15))
    errors = [
        np.sum((y - cross_val_predict(LinearRegression(), X[:, [j]], y, cv=folds)) ** 2)
        for j in range(15)
    ]
    np.testing.assert_array_equal(_rank_alone(Problem(X, y, False), folds), np.argsort(errors))

    y = (y > 0).astype(float)
    aucs = [
        sum(roc_auc_score(y[b], np.corrcoef(x[a], y[a])[0, 1] * x[b]) for a, b in folds)
        for x in X.T
    ]
    np.testing.assert_array_equal(_rank_alone(Problem(X, y, True), folds), np.argsort(aucs)[::-1])


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("columns", "clusters"),
    [(["flat"], []), (["a", "flat"], [1]), (["a", "b"], [1, 1]), (["a", "near_a"], [2])],
)
def test_zero_one_or_two_survivors(binary, columns, clusters):
    a, b, error, noise = np.random.default_rng(0).normal(size=(4, 300))
    X = pd.DataFrame({"a": a, "b": b, "near_a": a + 0.4 * error, "flat": 1.0})[columns]
    y = X.sum(axis=1) + 0.5 * noise
    selector = ClusterSelector().fit(X, y > y.median() if binary else y)
    assert list(map(len, selector.clusters_)) == clusters
    assert len(selector.selected_features_) == len(clusters)


def test_independent_true_columns_are_not_merged():
    X = np.random.default_rng(0).normal(size=(300, 6))
    assert ClusterSelector().fit(X, X.sum(axis=1)).get_support().all()
    assert not ClusterSelector(min_correlation=0).fit(X, X.sum(axis=1)).get_support().all()


def test_classes_as_text_and_perfectly_separated():
    X = np.random.default_rng(0).normal(size=(100, 5))
    y = np.where(X[:, 3] > 0, "yes", "no")
    assert list(ClusterSelector().fit(X, y).selected_features_) == ["x3"]
    y[:10] = "so"
    with pytest.raises(ValueError, match="3 class labels"):
        ClusterSelector().fit(X, y)
