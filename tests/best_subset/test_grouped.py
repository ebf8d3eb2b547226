"""GroupedSBSRegressor on planted groups."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_sbs import Constraints, GroupedSBSRegressor, SBSRegressor


def planted(subsets, n_series=30, effects=(0.5, 1.0), seed=0):
    """Series m belongs to group m modulo the number of groups."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_series, 120, 10))
    X += 0.5 * np.roll(X, 1, axis=2)
    coef = np.zeros((n_series, 10))
    for m, own in enumerate(coef):
        subset = subsets[m % len(subsets)]
        own[subset] = rng.uniform(*effects, len(subset))
    y = np.einsum("mij,mj->mi", X, coef) + rng.normal(size=X.shape[:2])
    X = pd.DataFrame(X.reshape(-1, 10)).add_prefix("x")
    return X.assign(shop=np.repeat(range(100, 100 + n_series), 120)), y.ravel()


@pytest.mark.parametrize(
    "subsets",
    [[[0, 1], [4, 7]], [[0, 3, 6], [0, 4, 8], [1, 6, 9]], [[0], [2], [4], [6], []]],
    ids=str,
)
def test_planted_groups_are_recovered_and_each_gets_its_own_best_subset(subsets):
    X, y = planted(subsets)
    model = GroupedSBSRegressor(series="shop").fit(X, y)
    assert model.groups_.to_dict() == {100 + m: m % len(subsets) for m in range(30)}
    assert (model.gap_ == 0).all()
    assert not model.optimal_
    for group, subset in enumerate(subsets):
        assert model.selected_features_[group].tolist() == [f"x{j}" for j in subset]
        rows = (X["shop"].map(model.groups_) == group).to_numpy()
        alone = SBSRegressor(series="shop").fit(X[rows], y[rows])
        np.testing.assert_allclose(model.predict(X)[rows], alone.predict(X[rows]))
    assert model.summary().shape == (len(set().union(*subsets)), 30)


@pytest.mark.parametrize("effects", [(0.5, 1.0), (0.18, 0.18), (-1.0, 1.0)], ids=str)
def test_one_group_is_found_also_where_luck_decides_each_series_own_subset(effects):
    X, y = planted([[0, 3, 6]], effects=effects)
    assert GroupedSBSRegressor(series="shop").fit(X, y).n_groups_ == 1


@pytest.mark.parametrize("n_groups", [1, 3, 6])
def test_a_given_number_of_groups_is_kept(n_groups):
    model = GroupedSBSRegressor(n_groups, series="shop").fit(*planted([[0], [5]], 6))
    assert model.groups_.nunique() == model.n_groups_ == n_groups
    assert model.optimal_ == (n_groups == 1)


def test_rules_pooling_and_series_of_very_different_size():
    X, y = planted([[0, 1], [4, 7]], 12)
    rules = Constraints(include="x9", negative="x1")
    model = GroupedSBSRegressor(series="shop", k=3, shrinkage="auto", constraints=rules)
    model.fit(X, y * 10.0 ** (X["shop"] % 5))
    assert model.groups_.tolist() == [0, 1] * 6
    assert model.pooling_.loc[1].index.tolist() == ["x4", "x7", "x9"]
    assert "x9" in model.selected_features_[0]
    assert (model.coef_[:, 1] <= 0).all()


def test_a_tiny_and_a_constant_series_get_no_group_of_their_own():
    X, y = planted([[0, 1], [4, 7]], 12)
    y[:120] = 3.0
    with pytest.warns(UserWarning, match=r"series 111 \(2 rows\)"):
        model = GroupedSBSRegressor(series="shop").fit(X[:-118], y[:-118])
    assert model.n_groups_ == 2
    assert model.groups_[1:11].diff()[1:].all()
    np.testing.assert_allclose(model.predict(X[:120]), 3.0)


def test_responses_that_share_their_candidates():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 4))
    Y = pd.DataFrame(X[:, [0, 0, 0, 2, 2, 2]] + rng.normal(size=(120, 6)), columns=list("fedcba"))
    model = GroupedSBSRegressor().fit(X, Y)
    assert model.groups_.to_dict() == dict(zip("fedcba", [0, 0, 0, 1, 1, 1], strict=True))
    assert model.score(X, Y) > 0.4


def test_limits_are_reported():
    X, y = planted([[0], [5]], 4)
    with pytest.raises(ValueError, match="n_groups=5 is more than the 4 series"):
        GroupedSBSRegressor(5, series="shop").fit(X, y)
    with pytest.raises(ValueError, match="unless it is 'auto'"):
        GroupedSBSRegressor("many", series="shop").fit(X, y)
    with pytest.warns(ConvergenceWarning) as caught:
        assert GroupedSBSRegressor(2, series="shop", time_limit=1e-9).fit(X, y).n_groups_ == 2
    assert "search for groups stopped" in str(caught[0].message)
