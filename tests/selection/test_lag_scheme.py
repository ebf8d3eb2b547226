import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, PredefinedSplit, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from sklearn_sbs.datasets import make_river
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.plotting import plot_lag_scheme
from sklearn_sbs.selection import LagSchemeSelector

TRUTH = {"a": (2,), "b": (0, 1)}


def daily(n=120, seed=0, columns="ab"):
    rng = np.random.default_rng(seed)
    index = pd.date_range("2024-01-01", periods=n, name="date")
    X = pd.DataFrame(rng.normal(size=(n, len(columns))), index=index, columns=list(columns))
    y = X["a"].shift(2) + X["b"] + X["b"].shift(1)
    return X, y.fillna(0)


def panel():
    (X1, y1), (X2, y2) = daily(100), daily(70, seed=1)
    return (
        pd.concat({"north": X1, "east": X2 + 50}, names=["site"]),
        pd.concat({"north": y1, "east": -1000 * y2}, names=["site"]),
    )


def shifted(X, scheme):
    source = X.groupby(level=0) if X.index.nlevels > 1 else X
    return pd.DataFrame(
        {f"{name}_lag{lag}": source[name].shift(lag) for name in scheme for lag in scheme[name]}
    )


def test_a_chain_of_four_classes_over_eight_lags_has_8517_schemes():
    X, y = daily(200, columns="abcd")
    selector = LagSchemeSelector(lags=7, within=[("d", "c", "a", "b")], cv=2).fit(X, y)
    assert selector.n_schemes_ == 8517
    assert len({tuple(scheme.values()) for scheme in selector.cv_results_["scheme"]}) == 8517
    assert selector.scheme_ == {"a": (2,), "b": (0, 1, 2), "c": (), "d": ()}


@pytest.mark.parametrize("estimator", [LinearRegression(), DecisionTreeRegressor(random_state=0)])
def test_every_scheme_is_cross_validated_on_the_same_rows(estimator):
    X, y = daily()
    selector = LagSchemeSelector(estimator, lags=2, choices="single", cv=2).fit(X, y)
    results = pd.DataFrame(selector.cv_results_)
    assert len(results) == 15
    for row in results.itertuples():
        lagged = shifted(X, row.scheme)[2:].to_numpy()
        expected = cross_val_score(estimator, lagged, y[2:], cv=TimeSeriesSplit(2))
        np.testing.assert_allclose([row.split0_test_score, row.split1_test_score], expected)
    best = results.loc[results["mean_test_score"].idxmax()]
    assert (best.scheme, best.rank_test_score) == (selector.scheme_, 1)
    assert best.mean_test_score == selector.best_score_


@pytest.mark.parametrize("search", ["greedy", "random", "guided"])
def test_searches_score_valid_schemes_once_and_repeatably(search):
    X, y = daily(columns="abc")
    selector = LagSchemeSelector(
        within={"c": "b"}, before=[("a", "b")], search=search, n_iter=40, random_state=0
    )
    schemes = selector.fit(X, y).cv_results_["scheme"]
    every = clone(selector).set_params(search="exhaustive").fit(X, y).cv_results_["scheme"]
    assert all(scheme in every for scheme in schemes)
    assert len({tuple(scheme.values()) for scheme in schemes}) == len(schemes) < len(every)
    assert schemes == clone(selector).fit(X, y).cv_results_["scheme"]
    if search == "greedy":
        assert selector.scheme_ == TRUTH | {"c": ()}
    else:
        assert len(schemes) == 40


@pytest.mark.parametrize("seed", range(3))
def test_guided_search_learns_where_to_look(seed):
    guided, random = (
        LagSchemeSelector(lags=7, choices="single", search=search, n_iter=50, random_state=seed)
        .fit(*daily(columns="abc"))
        .cv_results_["mean_test_score"][25:]
        .mean()
        for search in ("guided", "random")
    )
    assert guided > random + 0.1


@pytest.mark.parametrize("search", ["random", "guided"])
@pytest.mark.parametrize("n_iter", [14, 99])
def test_a_budget_near_or_above_the_number_of_schemes(search, n_iter):
    selector = LagSchemeSelector(lags=1, search=search, n_iter=n_iter, random_state=0)
    assert len(selector.fit(*daily()).cv_results_["scheme"]) == min(n_iter, 15)


def test_classes_by_pattern_with_their_own_choices_and_a_remainder():
    X, y = daily(columns=["a", "b", "b2", "holiday"])
    selector = LagSchemeSelector(
        classes={"first": "a", "second": "b*"},
        lags={"first": [0, 2, 4]},
        choices={"first": "single", "second": [[0], [0, 1], [3, 5]]},
        remainder="passthrough",
    ).fit(X, y)
    assert selector.n_schemes_ == 15
    assert selector.scheme_ == {"first": (2,), "second": (0, 1)}
    names = ["a_lag2", "b_lag0", "b_lag1", "b2_lag0", "b2_lag1", "holiday"]
    assert list(selector.get_feature_names_out()) == names
    np.testing.assert_array_equal(selector.transform(X)[:, -1], X["holiday"])


def test_the_ends_of_a_before_chain_stay_in_order_without_its_middle():
    selector = LagSchemeSelector(choices="single", before=[("a", "c", "b")])
    schemes = selector.fit(*daily(columns="abc")).cv_results_["scheme"]
    assert {"a": (2,), "b": (0,), "c": ()} in schemes
    assert {"a": (0,), "b": (2,), "c": ()} not in schemes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": [("a", "b"), ("b", "a")]}, "cycle: 'a' within 'b' within 'a'"),
        ({"before": [("a", "b", "a")]}, "cycle: 'a' before 'b' before 'a'"),
        ({"before": {"a": "b", "b": "c", "c": "a"}}, "cycle: 'a' before 'b' before 'c' before 'a'"),
        ({"within": {"a": "b"}, "before": {"a": "b"}}, "'a' within 'b', 'a' before 'b'"),
        ({"before": {"a": "b"}, "lags": 0}, "class 'a' together with 'b'"),
        ({"within": ("a", "b")}, "not a list of rules"),
        ({"within": {"a": "bb"}}, "Did you mean 'b'"),
        ({"classes": {"x": "*", "y": "b"}}, "Column 'b' is in both"),
        ({"classes": ["z*"]}, "matches no column"),
        ({"lags": [-1]}, "-1 for class 'a' is not a lag"),
        ({"lags": {"a": 1}}, "no entry for class 'b'"),
        ({"lags": 100}, "5,151 choices"),
        ({"lags": 10}, "would score 300,762 schemes"),
        ({"lags": [115]}, "5 time steps have every lag on offer, and 5 folds need 12"),
        ({"search": "best"}, "not one of 'exhaustive'"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        LagSchemeSelector(**options).fit(*daily(columns="abc"))


@pytest.mark.parametrize("as_input", [lambda X: X, lambda X: X.to_numpy()], ids=["frame", "array"])
def test_updates_and_later_rows_look_back_as_in_one_long_table(as_input):
    X, y = daily()
    selector = LagSchemeSelector().fit(as_input(X[:80]), y[:80])
    expected = PredictorBank(lags=TRUTH).fit_transform(X)
    np.testing.assert_array_equal(selector.transform(as_input(X[:80])), expected[:80])
    np.testing.assert_array_equal(selector.transform(as_input(X[80:])), expected[80:])
    selector.update(as_input(X[80:100]))
    np.testing.assert_array_equal(selector.transform(as_input(X[100:])), expected[100:])


def test_time_index_a_skipped_date_is_never_closed_up():
    X, y = daily()
    kept = X.index.delete([30, 60])
    selector = LagSchemeSelector().fit(X.loc[kept], y[kept])
    assert selector.best_score_ == pytest.approx(1)
    expected = shifted(X.loc[kept].asfreq("D"), TRUTH).loc[kept]
    np.testing.assert_array_equal(selector.transform(X.loc[kept])[2:], expected[2:])
    with pytest.raises(ValueError, match="2024-01-06"):
        selector.fit(X.iloc[[*range(120), 5]], y.iloc[[*range(120), 5]])


def test_unknown_history_after_a_gap_is_announced_or_carried():
    X, y = daily()
    selector = LagSchemeSelector().fit(X[:80], y[:80])
    with pytest.warns(UserWarning, match="history is unknown"):
        assert selector.transform(X[90:])[0, 0] == X["a"].iloc[79]
    with pytest.warns(UserWarning, match="history is unknown"):
        assert np.isnan(selector.set_params(missing="nan").transform(X[90:])[0, 0])
    assert selector.set_params(missing="carry").transform(X[90:])[0, 0] == X["a"].iloc[79]


@pytest.mark.parametrize("form", ["index", "level", "column"])
def test_labels_and_order_no_lag_crosses_series(form):
    X, y = panel()
    expected = shifted(X, TRUTH).fillna(
        X.groupby("site")
        .transform("first")[["a", "b", "b"]]
        .set_axis(shifted(X, TRUTH).columns, axis=1)
    )
    order = np.random.default_rng(0).permutation(len(X))
    X, y = (X.reset_index("site") if form == "column" else X).iloc[order], y.iloc[order]
    selector = LagSchemeSelector(series=None if form == "index" else "site")
    result = selector.set_output(transform="pandas").fit_transform(X, y)
    assert selector.best_score_ == pytest.approx(1)
    np.testing.assert_array_equal(result[expected.columns], expected.iloc[order])
    assert ("site" in result) == (form == "column")


def test_a_scorer_sees_named_columns_and_the_dates_of_any_splitter():
    X, y = daily()
    seen = set()

    def scorer(model, X_test, y_test):
        seen.add((X_test.index[0], y_test.index[-1]))
        return float(list(X_test) == ["b_lag1"])

    cv = PredefinedSplit([-1] * 100 + [0] * 20)
    selector = LagSchemeSelector(lags=1, scoring=scorer, cv=cv).fit(X, y)
    assert selector.scheme_ == {"a": (), "b": (1,)}
    assert seen == {(X.index[100], X.index[-1])}


def test_a_pipeline_in_a_grid_search():
    X, y = daily()
    grid = {"lagschemeselector__lags": [1, 2]}
    pipeline = make_pipeline(LagSchemeSelector(cv=2), LinearRegression())
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2), error_score="raise").fit(X, y)
    assert search.best_params_ == {"lagschemeselector__lags": 2}
    assert search.best_score_ > 0.99


def test_the_rivers_travel_times_are_found_with_pls():
    X, y = make_river(1000, horizon=3, random_state=1)
    selector = LagSchemeSelector(
        PLSRegression(5), classes=["rw2", "rw5", "dv5"], lags=8, choices="single"
    )
    assert selector.fit(X, y).scheme_ == {"rw2": (4,), "rw5": (1,), "dv5": (7,)}


def test_the_plot_marks_the_chosen_lags():
    selector = LagSchemeSelector(lags={"a": [2, 6], "b": 1}).fit(*daily())
    figure, ax = plt.subplots()
    assert plot_lag_scheme(selector, ax=ax) is ax
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "1", "2", "6"]
    dots = np.concatenate([dots.get_offsets() for dots in ax.collections])
    assert dots.tolist() == [[2, 0], [0, 1], [1, 1]]
    assert ax.images[0].get_array().mask.tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    plt.close(figure)
