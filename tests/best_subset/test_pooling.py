"""k="evidence", shrinkage="auto", and predictors that some series lack or have never seen move."""

import numpy as np
import pandas as pd
import pytest
from brute_force import DESIGNS, positions, random_system
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from sklearn_sbs import Constraints, SBSRegressor, SBSRegressorCV, SBSSelector, sbs_path

AUTO = {"k": "evidence", "shrinkage": "auto", "series": "shop"}


def shops(coef, n_samples=100, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(len(coef), n_samples, coef.shape[1]))
    y = np.einsum("mij,mj->mi", X, coef) + rng.normal(size=X.shape[:2])
    X = pd.DataFrame(X.reshape(-1, coef.shape[1])).add_prefix("x")
    return X.assign(shop=np.repeat(range(len(coef)), n_samples)), y.ravel()


def weak(n_series=12):
    return np.tile([1.0, 0.15, -0.15, 0, 0, 0, 0, 0], (n_series, 1))


def test_weak_effects_that_the_series_share_are_kept_and_pooled():
    X, y = shops(weak())
    errors = {}
    for k, shrinkage in [("bic", 0), ("bic", "auto"), ("evidence", 0), ("evidence", "auto")]:
        model = SBSRegressor(k, shrinkage=shrinkage, series="shop").fit(X, y)
        errors[k, shrinkage] = ((model.coef_[:, :-1] - weak()) ** 2).sum()
        assert model.selected_features_.tolist() == ["x0", "x1", "x2"][: 1 if k == "bic" else 3]
        assert model.optimal_ == (k == "bic")
        assert np.isnan(model.gap_) == (k == "evidence")
        assert hasattr(model, "pooling_") == ((k, shrinkage) != ("bic", 0))
    assert errors["evidence", "auto"] < 0.3 * min(errors["evidence", 0], errors["bic", "auto"])
    assert errors["bic", "auto"] < errors["bic", 0]
    assert not hasattr(model.set_params(k=1, shrinkage=0).fit(X, y), "pooling_")


def test_the_evidence_alone_leaves_least_squares_coefficients():
    X, y = shops(weak())
    model = SBSSelector("evidence", series="shop").fit(X, y)
    own = LinearRegression().fit(X.loc[:99, model.selected_features_], y[:100])
    np.testing.assert_allclose(model.summary()[0], own.coef_)


def test_pooling_reports_the_planted_means_and_spreads_in_the_units_of_the_data():
    own = np.random.default_rng(1).normal(size=(40, 2))
    own = (own - own.mean(axis=0)) / own.std(axis=0)
    X, y = shops(np.column_stack([np.ones(40), 2 + 0.5 * own[:, 0], 0.4 * own[:, 1]]), 200)
    X, y = X.assign(x1=10 * X["x1"]), 3 * y
    pooling = SBSRegressor(standardize=False, **AUTO).fit(X, y).pooling_
    np.testing.assert_allclose(pooling["common"], [3, 0.6, 0], rtol=0.03, atol=0.01)
    np.testing.assert_allclose(pooling["spread"], [0, 0.15, 1.2], rtol=0.1, atol=0.03)
    assert pooling["common_se"].tolist() == pytest.approx([0.034, 0.024, 0.19], rel=0.2)
    assert pooling["n_series"].tolist() == [40] * 3
    typical = SBSRegressor(**AUTO).fit(X, y).pooling_
    np.testing.assert_allclose(typical["common"], pooling["common"], rtol=0.03, atol=0.01)


def test_units_of_any_series_or_column_change_nothing():
    X, y = shops(weak(5))
    expected = SBSRegressor(**AUTO).fit(X, y).predict(X)
    scale = np.where(X["shop"] == 2, 1e9, 1e-3)
    X = X.assign(x0=X["x0"] * 1e-7, x1=X["x1"] * scale + 5 * scale)
    np.testing.assert_allclose(
        SBSRegressor(**AUTO).fit(X, y * scale).predict(X) / scale, expected, atol=1e-5
    )


@pytest.mark.filterwarnings("ignore:.*(can never be chosen|automatic max_k)")
@pytest.mark.parametrize("seed", range(24))
def test_constraints_hold(seed):
    system = random_system(seed, DESIGNS[seed % 4])
    if seed % 3 == 0:
        system.rules = {"at_least": {(0, 1, 2): 2}, "at_most": {(2, 3, 4, 5): 1}, "negative": [0]}
    k, shrinkage = [("evidence", "auto"), ("evidence", 2.0), (3, "auto")][seed // 8]
    model = SBSRegressor(k, shrinkage=shrinkage, **system.keywords()).fit(*system.table())
    assert system.admits(positions(model.selected_features_))
    assert (model.coef_[:, system.rules.get("positive", [])] >= 0).all()
    assert (model.coef_[:, system.rules.get("negative", [])] <= 0).all()
    X, y, weights = system.table()
    rss = np.bincount(X["site"], weights * (y - model.predict(X)) ** 2)
    np.testing.assert_allclose(model.rss_, rss, rtol=1e-6)


def test_a_sign_rule_drops_a_wrong_column_and_keeps_one_that_most_series_obey():
    coef = np.tile([-1.0, 2.0], (10, 1))
    coef[:2, 1] = -2
    model = SBSRegressor(constraints=Constraints(positive="x*"), **AUTO).fit(*shops(coef))
    assert model.selected_features_.tolist() == ["x1"]
    np.testing.assert_allclose(model.coef_[:, 1], coef[:, 1].clip(0), atol=0.4)


def test_a_perfect_fit_with_a_copied_column_and_a_constant_series():
    X, _ = shops(weak(4))
    X["x7"] = X["x0"]
    y = np.where(X["shop"] == 3, 7.0, (1 + X["shop"]) * X["x0"] - X["x1"])
    model = SBSRegressor(**AUTO).fit(X, y)
    assert model.selected_features_.tolist() == ["x0", "x1"]
    np.testing.assert_allclose(model.predict(X), y, atol=1e-5)
    assert SBSRegressor(**AUTO).fit(X, 0 * y).pooling_.empty


def test_far_more_candidates_than_rows_bring_few_chance_finds():
    coef = np.zeros((6, 200))
    coef[:, :3] = 0.6
    chosen = SBSRegressor(solver="stepwise", **AUTO).fit(*shops(coef, 25)).selected_features_
    assert {"x0", "x1", "x2"} <= set(chosen)
    assert len(chosen) <= 5


def test_a_tiny_series_borrows_and_leaves_the_others_as_they_were():
    X, y = shops(weak(6))
    others = SBSRegressor(**AUTO).fit(X[:500], y[:500])
    with pytest.warns(UserWarning, match=r"series 5 \(4 rows\).*common effects"):
        model = SBSRegressor(**AUTO).fit(X[:504], y[:504])
    np.testing.assert_allclose(model.coef_[:5], others.coef_, atol=1e-9)
    assert 0.3 < model.coef_[5, 0] < 2


@pytest.mark.parametrize("standardize", [True, False])
def test_a_first_promotion_borrows_the_common_effect(standardize):
    X, y = shops(weak(6), 200)
    often = np.array([0.3, 0.2, 0.1, 0.05, 0.01, 0])[X["shop"]]
    X["x7"] = 5.0 + (np.random.default_rng(0).random(len(X)) < often)
    size = np.where(X["shop"] == 5, 10 if standardize else 1, 1)
    y = (y + 8 * X["x7"]) * size
    model = SBSRegressor(standardize=standardize, **AUTO).fit(X, y)
    assert model.coef_[5, 7] == pytest.approx(8 * size[-1], rel=0.15)
    assert model.predict(X[-200:]).mean() == pytest.approx(y[-200:].mean())
    assert model.pooling_.loc["x7", "n_series"] == 5


def test_limits_are_reported():
    X, y = shops(weak())
    with pytest.warns(UserWarning, match="k='evidence' chose 2 columns, which is max_k"):
        SBSRegressor(max_k=2, **AUTO).fit(X, y)
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        assert np.isfinite(SBSRegressor(time_limit=1e-9, **AUTO).fit(X, y).predict(X)).all()
    with pytest.raises(ValueError, match="Did you mean 'evidence'"):
        SBSRegressor("evidnce").fit(X, y)
    with pytest.raises(ValueError, match="'auto' or a finite"):
        SBSRegressor(shrinkage="automatic").fit(X, y)


@pytest.mark.filterwarnings("ignore")
def test_check_estimator():
    assert len(check_estimator(SBSRegressor("evidence", shrinkage="auto"))) > 10


def without_a_gauge():
    coef = np.tile([1.0, 2.0, 0.0], (4, 1))
    coef[0, 1] = 0
    X, y = shops(coef)
    return X.assign(x1=X["x1"].where(X["shop"] != 0)), y


@pytest.mark.parametrize(
    "model",
    [SBSRegressor(series="shop"), SBSRegressor(**AUTO), SBSRegressorCV(series="shop", cv=2)],
    ids=["plain", "pooled", "searched"],
)
def test_a_series_may_lack_a_predictor(model):
    X, y = without_a_gauge()
    model.fit(X, y)
    assert {"x0", "x1"} <= set(model.selected_features_)
    assert model.coef_[0, 1] == 0
    np.testing.assert_allclose(model.coef_[1:, 1], 2, atol=0.3)
    assert model.score(X, y) > 0.7
    assert X["x1"].isna().sum() == 100
    with pytest.raises(ValueError, match="NaN in column 'x1'.*series 1"):
        model.predict(X.assign(x1=np.nan))


def test_a_lacking_predictor_costs_no_rows_and_passes_through_a_selector():
    X, y = without_a_gauge()
    own = LinearRegression().fit(X.loc[:99, ["x0"]], y[:100]).predict(X.loc[:99, ["x0"]])
    named = make_pipeline(SBSSelector(2, series="shop"), SBSRegressor(2, series="shop"))
    by_position = make_pipeline(SBSSelector(2, series=3), SBSRegressor(2, series=2))
    for pipeline, table in [(named, X), (by_position, X.to_numpy())]:
        np.testing.assert_allclose(pipeline.fit(table, y).predict(table)[:100], own)
    assert sbs_path(X, y, series="shop")["features"][1] == ("x1",)


def test_a_series_that_lacks_every_predictor_is_named_and_gets_its_mean():
    X, y = without_a_gauge()
    X.loc[:99, ["x0", "x2"]] = np.nan
    with pytest.warns(UserWarning, match="no values for the series 0, so"):
        model = SBSRegressor(**AUTO).fit(X, y)
    np.testing.assert_allclose(model.predict(X[:100]), y[:100].mean())


def test_a_column_that_is_partly_missing_or_missing_everywhere_is_still_refused():
    X, y = without_a_gauge()
    for faulty in (X.assign(x2=np.nan), X.assign(x2=X["x2"].where(X.index != 7))):
        with pytest.raises(ValueError, match="NaN in column 'x2'"):
            SBSRegressor(series="shop").fit(faulty, y)
