from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import KFold, cross_val_score
from statsmodels.stats.outliers_influence import variance_inflation_factor

from sklearn_sbs.datasets import make_correlated_blocks
from sklearn_sbs.selection import BestFirstSelector, CFSSelector, VIFSelector


def factors(X):
    design = np.column_stack([X, np.ones(len(X))])
    return np.array([variance_inflation_factor(design, j) for j in range(X.shape[1])])


def merit(X, y):
    k = X.shape[1]
    between = np.abs(X.corr().to_numpy())[np.triu_indices(k, 1)].mean() if k > 1 else 0
    return k * X.corrwith(y).abs().mean() / np.sqrt(k + k * (k - 1) * between)


def small(seed, **options):
    return make_correlated_blocks(
        120, n_features=6, n_informative=2, block_size=2, random_state=seed, **options
    )


@pytest.mark.parametrize("seed", range(3))
def test_vif_drops_what_a_statsmodels_loop_drops(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 5)) @ rng.normal(size=(5, 12)) + 0.5 * rng.normal(size=(200, 12))
    X = pd.DataFrame(X + 10).add_prefix("c")
    left = X
    while (vif := factors(left)).max() >= 5:
        left = left.drop(columns=left.columns[vif.argmax()])
    selector = VIFSelector(max_correlation=None).fit(X)
    assert 1 < left.shape[1] < 12
    assert list(selector.selected_features_) == list(left.columns)
    np.testing.assert_allclose(selector.vif_, vif, rtol=1e-6)


def test_vif_drops_the_column_in_the_middle_of_two_correlated_pairs():
    a, b = np.random.default_rng(0).normal(size=(2, 1000))
    X = pd.DataFrame({"middle": a, "left": a + 0.7 * b, "right": a - 0.7 * b})
    assert list(VIFSelector(np.inf).fit(X).selected_features_) == ["left", "right"]


def test_vif_dependent_columns():
    rng = np.random.default_rng(0)
    X = pd.get_dummies(pd.Series(np.arange(200) % 4), prefix="q").assign(a=rng.normal(size=200))
    X = X.assign(twin=X["a"], constant=0.1)
    for limit in 0.75, None:
        kept = VIFSelector(max_correlation=limit).fit(X).selected_features_
        assert list(kept) == ["q_0", "q_1", "q_2", "a"]


def test_vif_more_columns_than_rows():
    X = np.random.default_rng(0).normal(size=(20, 60))
    selector = VIFSelector().fit(X)
    assert 5 < len(selector.vif_) < 20
    np.testing.assert_allclose(selector.vif_, factors(selector.transform(X)), rtol=1e-6)
    assert selector.vif_.max() < 5


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("seed", range(3))
def test_patient_cfs_finds_the_brute_force_merit(direction, seed):
    X, y = small(seed)
    subsets = [list(s) for k in range(1, 7) for s in combinations(X, k)]
    best = max(subsets, key=lambda subset: merit(X[subset], y))
    selector = CFSSelector(direction, patience=64).fit(X, y)
    assert list(selector.selected_features_) == best
    assert selector.merit_ == pytest.approx(merit(X[best], y))


def test_cfs_takes_several_classes_as_text():
    X = np.random.default_rng(0).normal(size=(300, 6))
    y = np.where(X[:, 1] > 0.5, "b", np.where(X[:, 4] > 0, "a", "c"))
    assert list(CFSSelector().fit(X, y).selected_features_) == ["x1", "x4"]


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_patient_best_first_finds_the_brute_force_score(direction):
    X, y = small(0)
    X = X.iloc[:, :5]
    scores = {
        subset: cross_val_score(LinearRegression(), X[list(subset)].to_numpy(), y, cv=3).mean()
        for k in range(1, 6)
        for subset in combinations(X, k)
    }
    selector = BestFirstSelector(direction=direction, patience=32, cv=3).fit(X, y)
    assert tuple(selector.selected_features_) == max(scores, key=scores.get)
    assert selector.best_score_ == pytest.approx(max(scores.values()))


def test_patience_crosses_a_plateau_where_stepwise_stops():
    common, signal, other = np.random.default_rng(0).normal(size=(3, 300))
    X = pd.DataFrame({"a": common + 0.01 * signal, "b": common, "c": other})
    y = signal + other
    assert list(BestFirstSelector(patience=1, tol=0.05).fit(X, y).selected_features_) == ["c"]
    assert list(BestFirstSelector(tol=0.05).fit(X, y).selected_features_) == ["a", "b", "c"]


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_best_first_keeps_at_most_max_features(direction):
    X = np.random.default_rng(0).normal(size=(200, 10))
    selector = BestFirstSelector(direction=direction, max_features=2, patience=1)
    assert list(selector.fit(X, X @ 2.0 ** np.arange(10)).selected_features_) == ["x8", "x9"]


def test_best_first_around_a_classifier():
    X, y = small(1, binary=True, snr=10)
    X, y = X.iloc[:, :4], y.map({0: "no", 1: "yes"})
    selector = BestFirstSelector(LogisticRegression(), scoring="roc_auc", cv=2, patience=1)
    chosen = selector.fit(X, y).selected_features_
    expected = cross_val_score(LogisticRegression(), X[chosen], y, scoring="roc_auc", cv=2)
    assert selector.best_score_ == pytest.approx(expected.mean())
    assert selector.best_score_ > 0.7
    with pytest.raises(ValueError, match="Give a classifier"):
        BestFirstSelector().fit(X, y)


def test_best_first_says_when_nothing_can_be_scored():
    X, y = small(0)
    with pytest.raises(ValueError, match="No subset got a finite score"):
        BestFirstSelector(cv=KFold(len(X))).fit(X, y)
