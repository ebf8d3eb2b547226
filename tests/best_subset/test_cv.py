"""SBSRegressorCV against a grid search over SBSRegressor."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, TimeSeriesSplit

from sklearn_sbs import Constraints, SBSRegressor, SBSRegressorCV
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.model_selection import PanelTimeSeriesSplit

pytestmark = pytest.mark.filterwarnings("ignore:Cross-validation chose the largest")
SHRINKAGES = [0.0, 30.0]


@pytest.fixture
def panel():
    X, y, _ = make_sbs_regression(
        "adjacent", n_series=3, n_samples=60, n_features=6, rho=0.7, random_state=0
    )
    return X, y


def check_against_grid_search(X, y, cv, scoring, *, sizes=range(4), fit=None, **keywords):
    fit = fit or {}
    ours = SBSRegressorCV(
        max_k=sizes[-1], shrinkages=SHRINKAGES, cv=cv, scoring=scoring, **keywords
    )
    grid = {"k": list(sizes), "shrinkage": SHRINKAGES}
    theirs = GridSearchCV(
        SBSRegressor(**keywords),
        grid,
        cv=cv,
        scoring=scoring or "neg_mean_squared_error",
        error_score="raise",
    )
    ours.fit(X, y, **fit)
    theirs.fit(X, y, **fit)
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    for key in (key for key in theirs.cv_results_ if key.endswith("score") and "rank" not in key):
        np.testing.assert_allclose(ours.cv_results_[key], theirs.cv_results_[key], atol=1e-9)
    assert {"k": ours.k_, "shrinkage": ours.shrinkage_} == theirs.best_params_
    assert ours.best_score_ == pytest.approx(theirs.best_score_)
    assert ours.cv_results_["rank_test_score"][ours.best_index_] == 1
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X))
    return ours


@pytest.mark.parametrize("solver", ["exact", "stepwise"])
def test_stacked_series(panel, solver):
    cv = PanelTimeSeriesSplit(2, gap=2)
    model = check_against_grid_search(*panel, cv, "r2", series="series", solver=solver)
    assert model.k_ > 1
    assert model.cv_results_["optimal"].all() == (solver == "exact")


def test_one_response(panel):
    X, y = (part.loc[0].to_numpy() for part in panel)
    check_against_grid_search(X, y, TimeSeriesSplit(2), "neg_mean_absolute_error")


def test_several_responses_without_standardizing_default_to_the_mean_squared_error(panel):
    X = panel[0].loc[0]
    Y = pd.DataFrame({"a": panel[1].loc[0], "b": 5 * X["x2"] + panel[1].loc[1]})
    check_against_grid_search(X, Y, 3, None, standardize=False, fit_intercept=False)


def test_rules_groups_and_weights(panel):
    X, y = panel
    rules = Constraints(include="x0", positive="*", all_or_none=[["x2", "x4"]], max_correlation=0.8)
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    fit = {"groups": X.index.get_level_values("time") // 10, "sample_weight": weights}
    keywords = {"series": "series", "constraints": rules, "sizes": range(1, 5)}
    check_against_grid_search(X, y, GroupKFold(2), "neg_mean_squared_error", fit=fit, **keywords)


def test_a_callable_scorer_gets_a_fitted_regressor(panel):
    def scorer(model, X, y):
        return model.score(X, y) - 0.01 * len(model.selected_features_) - 1e-4 * model.shrinkage

    X = panel[0].reset_index("series")
    check_against_grid_search(X, panel[1], KFold(2, shuffle=True, random_state=0), scorer, series=0)


def test_repeated_training_rows_count_twice(panel):
    rng = np.random.default_rng(0)
    splits = [(rng.integers(0, 180, 150), np.arange(0, 180, 4)) for _ in range(2)]
    check_against_grid_search(*panel, splits, "r2", series="series")


def test_search_set_ups(panel):
    cv = PanelTimeSeriesSplit(2)
    model = SBSRegressorCV(max_k=3, shrinkages=2, series="series", cv=cv)
    expected = model.fit(*panel).cv_results_["mean_test_score"]
    model.set_params(cv=cv.split(panel[0]), n_jobs=2).fit(*panel)
    np.testing.assert_allclose(model.cv_results_["mean_test_score"], expected)
    with pytest.raises(ValueError, match="generator is used up"):
        model.fit(*panel)


def test_units_of_one_series_do_not_decide(panel):
    X, y = panel
    model = SBSRegressorCV(max_k=4, shrinkages=3, cv=3, series="series")
    expected = model.fit(X, y).cv_results_["mean_test_score"]
    model.fit(X * np.logspace(-5, 5, 6), y * np.repeat([1e6, 1, 1e-3], 60))
    np.testing.assert_allclose(model.cv_results_["mean_test_score"], expected)
    assert expected[0] == pytest.approx(-1, abs=0.1)  # the mean alone leaves one variance


def test_labels_and_order(panel):
    X, y = panel
    model = SBSRegressorCV(max_k=3, shrinkages=2, cv=3, series="series")
    expected = model.fit(X, y).cv_results_["mean_test_score"]
    model.fit(X.sample(frac=1, random_state=0), y)
    np.testing.assert_allclose(model.cv_results_["mean_test_score"], expected)
    labels = np.repeat(["c", "a", "b"], 60)
    model.fit(pl.DataFrame({"series": labels, **{name: X[name].to_numpy() for name in X}}), y)
    np.testing.assert_allclose(model.cv_results_["mean_test_score"], expected)


def test_a_series_that_starts_late(panel):
    X, y = (part.drop([(1, time) for time in range(30)]) for part in panel)
    model = SBSRegressorCV(max_k=3, shrinkages=2, series="series", scoring="r2")
    with pytest.warns(UserWarning, match=r"series \[1\] without training"):
        model.set_params(cv=PanelTimeSeriesSplit(2)).fit(X, y)
    assert model.coef_.shape == (3, 6)
    first = model.cv_results_["split0_test_score"]
    model.set_params(shrinkages=model.shrinkages_).fit(X.drop(1), y.drop(1))
    np.testing.assert_allclose(first, model.cv_results_["split0_test_score"])


def test_splitting_between_series_is_refused(panel):
    with pytest.raises(ValueError, match="split within series"):
        SBSRegressorCV(series="series", cv=KFold(3)).fit(*panel)


def test_one_standard_error_rule(panel):
    model = SBSRegressorCV(max_k=6, shrinkages=3, series="series", one_standard_error=True)
    table = pd.DataFrame(model.fit(*panel).cv_results_)
    best = table.loc[table["mean_test_score"].idxmax()]
    error = best.filter(like="split").astype(float).sem()
    close = table[table["mean_test_score"] >= best["mean_test_score"] - error]
    simplest = close.sort_values(["param_k", "param_shrinkage"], ascending=[True, False])
    assert model.best_index_ == simplest.index[0] != best.name
    assert {"k": model.k_, "shrinkage": model.shrinkage_} == simplest["params"].iloc[0]


def test_the_default_grid_runs_from_separate_to_pooled_fits(panel):
    X, y = panel
    model = SBSRegressorCV(series="series", standardize=False, cv=2).fit(X * 1000, y)
    model = pickle.loads(pickle.dumps(model))
    assert model.coef_path_.shape == (6, 3, 6)
    for shrinkage, coef in zip(model.shrinkages_, model.coef_path_, strict=True):
        single = SBSRegressor(model.k_, shrinkage=shrinkage, series="series", standardize=False)
        np.testing.assert_allclose(coef, single.fit(X * 1000, y).coef_)
    spread = model.coef_path_.std(axis=1).max(axis=1)
    assert spread[1] > 0.8 * spread[0]
    assert spread[-1] < 0.02 * spread[0]


def test_edges_of_k(panel):
    X, y = panel
    assert SBSRegressorCV(max_k=0).fit(X, y).k_ == 0
    assert SBSRegressorCV(max_k=9).fit(X[["x3"]], y).cv_results_["param_k"].tolist() == [0, 1]
    with pytest.warns(UserWarning, match="largest size tried, max_k=1"):
        SBSRegressorCV(max_k=1).fit(X, y)
    X = np.random.default_rng(0).normal(size=(100, 16))
    assert SBSRegressorCV(cv=2).fit(X, X[:, :13].sum(axis=1)).k_ == 13


def test_trivial_targets_and_dependent_columns(panel):
    X = panel[0].assign(twin=panel[0]["x1"], constant=1.0)
    model = SBSRegressorCV(max_k=3, shrinkages=2, cv=2, series="series")
    assert model.fit(X, np.zeros(180)).k_ == 0
    assert (model.fit(X, X["x1"]).k_, list(model.selected_features_)) == (1, ["x1"])


def test_time_limit_and_progress(panel, capsys):
    model = SBSRegressorCV(max_k=3, cv=2, time_limit=1e-9, verbose=True)
    with pytest.warns(ConvergenceWarning, match="In 2 of 2 folds"):
        model.fit(*panel)
    assert not model.cv_results_["optimal"].all()
    assert "Folds" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"shrinkages": []}, "shrinkages must be"),
        ({"shrinkages": [-1.0]}, "shrinkages must be"),
        ({"shrinkages": 0.5}, "shrinkages must be"),
        ({"shrinkages": 0}, "at least 1"),
        ({"scoring": "r3"}, "r3"),
        ({"scoring": ["r2"]}, "several metrics"),
        ({"scoring": lambda *_: np.nan}, "finite score"),
        ({"one_standard_error": "yes"}, "True or False"),
        ({"max_k": 1, "constraints": Constraints(include=[0, 1])}, "force 2 columns"),
    ],
)
def test_bad_parameters(panel, keywords, message):
    with pytest.raises(ValueError, match=message):
        SBSRegressorCV(**keywords).fit(*panel)
