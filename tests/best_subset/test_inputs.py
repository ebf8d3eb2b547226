"""The kinds of input that people bring to the table estimators."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LinearRegression

from sklearn_sbs import Constraints, SBSRegressor, SBSSelector, sbs_path
from sklearn_sbs.datasets import make_sbs_regression

pytestmark = pytest.mark.filterwarnings("error")
TRUE = ["x0", "x2", "x4"]


@pytest.fixture
def panel():
    X, y, _ = make_sbs_regression(
        "scaling", n_series=3, n_samples=60, n_features=8, rho=0.5, noise=0.5, random_state=0
    )
    return X.reset_index(drop=True).assign(site=np.repeat(list("bca"), 60)), y.to_numpy().copy()


def fit(X, y, k="bic", **keywords):
    return SBSRegressor(k, series="site", **keywords).fit(X, y)


def chosen(model):
    return model.selected_features_.tolist()


def test_each_series_gets_its_own_least_squares(panel):
    X, y = panel
    model = fit(X, y)
    assert chosen(model) == TRUE
    assert model.series_.tolist() == ["a", "b", "c"]
    assert model.coef_.shape == (3, 9)
    for m, site in enumerate("abc"):
        rows = X["site"] == site
        ordinary = LinearRegression().fit(X.loc[rows, TRUE], y[rows])
        np.testing.assert_allclose(model.summary()[site], ordinary.coef_)
        np.testing.assert_allclose(model.intercept_[m], ordinary.intercept_)
        np.testing.assert_allclose(model.predict(X[rows]), ordinary.predict(X.loc[rows, TRUE]))


def test_shapes_agree(panel):
    X, y = panel
    X, Y = X.iloc[:60, :-1], pd.DataFrame({"u": y[:60], "v": y[:60] * 2 + y[60:120]})
    wide = SBSRegressor().fit(X, Y)
    stacked = pd.concat({"u": X, "v": X}, names=["site", "row"])
    by_level = fit(stacked, Y.to_numpy().T.ravel())
    array = np.column_stack([np.repeat([0, 1], 60), stacked])
    by_position = SBSRegressor(series=0).fit(array, Y.to_numpy().T.ravel())
    np.testing.assert_allclose(by_level.coef_, wide.coef_)
    np.testing.assert_allclose(by_position.coef_[:, 1:], wide.coef_)
    np.testing.assert_allclose(by_position.predict(array), wide.predict(X).T.ravel())
    assert wide.summary().columns.tolist() == ["u", "v"]
    assert SBSRegressor().fit(X, Y["u"]).coef_.shape == (8,)


@pytest.mark.parametrize("k", ["bic", 3])
def test_dependent_columns(panel, k):
    X, y = panel
    X = X.assign(constant=5.0, duplicate=X["x2"], x4=X["x4"].where(X["site"] != "a", 0.1))
    model = fit(X, y - panel[0]["x4"] * (X["site"] == "a"), k)
    assert chosen(model) == TRUE
    assert model.optimal_
    assert model.summary().loc["x4", "a"] == 0


@pytest.mark.parametrize("k", ["bic", "aic", "aicc", "ebic"])
def test_more_columns_than_rows_never_saturates(k):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(14, 30))
    with pytest.warns(UserWarning, match="the automatic max_k"):
        model = SBSRegressor(k).fit(X, 5 * X[:, 3] + rng.normal(size=14))
    assert model.optimal_
    assert "x3" in chosen(model)
    assert len(chosen(model)) <= 5


def test_low_rank_table_with_countless_ties():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 5)) @ rng.normal(size=(5, 30))
    model = SBSRegressor(12).fit(X, rng.normal(size=80))
    assert model.optimal_
    assert chosen(model) == ["x0", "x1", "x2", "x3", "x4"]


def test_edges_of_k(panel):
    X, y = panel
    np.testing.assert_allclose(
        fit(X, y, 0).predict(X), pd.Series(y).groupby(X["site"]).transform("mean")
    )
    assert len(chosen(fit(X, y, 99))) == 8
    assert len(chosen(fit(X, y, 5, constraints=Constraints(at_most_one="x*")))) == 1
    assert chosen(fit(X[["x0", "site"]], y)) == ["x0"]
    assert chosen(fit(X[["site"]], y)) == []
    with pytest.warns(UserWarning, match="max_k=2.*Raise max_k"):
        fit(X, y, max_k=2)


@pytest.mark.parametrize("k", ["bic", 4])
def test_units(panel, k):
    X, y = panel
    size = X["site"].map({"a": 1e-9, "b": 1.0, "c": 1e12}).to_numpy()
    moved = X.assign(x0=X["x0"] * 1e-170, x2=X["x2"] + 1e9, x3=X["x3"] * 1e170)
    model, reference = fit(moved, (y + 1e6) * size, k), fit(X, y, k)
    assert chosen(model) == chosen(reference)
    np.testing.assert_allclose(model.predict(moved) / size - 1e6, reference.predict(X), atol=1e-5)


@pytest.mark.parametrize("k", ["bic", 5])
def test_trivial_targets(panel, k):
    X, y = panel
    constant = fit(X, np.full(len(y), 0.1), k)
    assert chosen(constant) == []
    np.testing.assert_allclose(constant.predict(X), 0.1)
    assert chosen(fit(X, X["x5"] - 3 * X["x1"] + 7, k)) == ["x1", "x5"]
    model = fit(X, y * (X["site"] != "a"), k)
    assert set(TRUE) <= set(chosen(model))
    assert np.isfinite(model.objective_)
    assert not model.predict(X[X["site"] == "a"]).any()


@pytest.mark.parametrize("dtype", ["int32", "float32", "Int64", "float64[pyarrow]", object])
def test_types(panel, dtype):
    X, y = panel
    X = X.assign(**(X.iloc[:, :-1] * 100).round()).assign(x7=X["x7"] > 0)
    typed = X.astype(dict.fromkeys(X.columns[:7], dtype) | {"site": "category"})
    np.testing.assert_allclose(fit(typed, y).predict(typed), fit(X, y).predict(X))


def test_polars(panel):
    X, y = panel
    frame = pl.from_pandas(X)
    np.testing.assert_allclose(fit(frame, pl.Series(y)).predict(frame), fit(X, y).predict(X))
    assert SBSSelector(series="site").fit_transform(frame, y).columns == [*TRUE, "site"]


def test_text_is_refused_by_name(panel):
    with pytest.raises(ValueError, match="'site' of X is not numeric"):
        SBSRegressor().fit(*panel)


def test_labels_and_order(panel):
    X, y = panel
    X, y = X.iloc[7:], y[7:]
    order = np.random.default_rng(0).permutation(len(y))
    shuffled = X.iloc[order].replace({"site": {"a": 30, "b": 2, "c": "x"}})
    np.testing.assert_allclose(
        fit(shuffled, y[order]).predict(shuffled), fit(X, y).predict(X)[order]
    )
    with pytest.raises(ValueError, match="Series 'd' was not seen"):
        fit(X, y).predict(X.assign(site="d"))


def test_labelled_y_is_matched_by_label(panel):
    X, y = panel
    X = X.set_index(["site", np.tile(range(60), 3)])
    y = pd.Series(y, X.index)
    model = fit(X, y[::-1])
    np.testing.assert_allclose(model.coef_, fit(X, y).coef_)
    assert model.score(X, y[::-1]) == model.score(X, y)
    with pytest.raises(ValueError, match=r"y has no row \('b', 0\)"):
        fit(X[:-1], y[1:])


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_missing_values(panel, value, word):
    X, y = panel
    with pytest.raises(ValueError, match=f"{word} in column 'x3'.*row 70 of series 'c'"):
        fit(X.assign(x3=X["x3"].mask(X.index == 70, value)), y)
    y[5] = value
    with pytest.raises(ValueError, match=f"y contains {word}.*row 5 of series 'b'"):
        fit(X, y)


def test_short_series(panel):
    X, y = panel
    with pytest.warns(UserWarning, match="series 'b' \\(3 rows\\) supports"):
        assert len(chosen(fit(X[57:60], y[57:60]))) == 1
    with pytest.raises(ValueError, match="at least 4 rows"):
        fit(X[57:60], y[57:60], "aicc")


def test_too_large_is_refused_at_once():
    with pytest.raises(ValueError, match="too many.*solver='stepwise'"):
        SBSRegressor().fit(np.zeros((3, 10_001)), np.zeros(3))
    with pytest.raises(ValueError, match="exceed the limit of 20,000"):
        SBSRegressor(solver="stepwise").fit(np.zeros((3, 20_001)), np.zeros(3))


def test_inputs_are_not_modified(panel):
    X, y = panel
    before, weights = X.copy(), np.ones(len(y))
    y.flags.writeable = weights.flags.writeable = False
    sbs_path(
        X, y, series="site", sample_weight=weights, constraints=Constraints(max_correlation=0.4)
    )
    pd.testing.assert_frame_equal(X, before)


def test_weights_that_sum_to_one_still_count_the_rows(panel):
    X, y = panel
    model = SBSRegressor(series="site").fit(X, y, sample_weight=np.full(len(y), 1 / len(y)))
    np.testing.assert_allclose(model.coef_, fit(X, y).coef_)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"k": "BIC"}, "Did you mean 'bic'"),
        ({"k": 2.5}, "integer of at least 0"),
        ({"max_k": -1}, "max_k must be"),
        ({"shrinkage": -1}, "shrinkage must be"),
        ({"solver": "exakt"}, "Did you mean 'exact'"),
        ({"time_limit": 0}, "positive number of seconds"),
        ({"standardize": "no"}, "True or False"),
        ({"series": "sight"}, "neither a column nor an index level"),
    ],
)
def test_bad_parameters(panel, keywords, message):
    with pytest.raises(ValueError, match=message):
        SBSRegressor(series="site").set_params(**keywords).fit(*panel)
