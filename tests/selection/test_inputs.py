"""The kinds of input that every selector handles."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, TimeSeriesSplit
from sktime.forecasting.compose import YfromX

from sklearn_sbs.forecasting import PanelSelector
from sklearn_sbs.model_selection import PanelTimeSeriesSplit
from sklearn_sbs.selection import (
    BestFirstSelector,
    CFSSelector,
    ClusterSelector,
    LagSchemeSelector,
    LassoScreener,
    VIFSelector,
)

VALIDATING = [
    BestFirstSelector(tol=0.01),
    ClusterSelector(),
    LassoScreener(one_standard_error=True),
    LagSchemeSelector(lags=1, choices="single"),
]
SUPERVISED = [*VALIDATING, CFSSelector()]
ALL = [*SUPERVISED, VIFSelector()]


def over(selectors):
    return pytest.fixture(params=selectors, ids=lambda s: type(s).__name__)


@over(ALL)
def selector(request):
    return clone(request.param)


@over(SUPERVISED)
def supervised(request):
    return clone(request.param)


@over(VALIDATING)
def validating(request):
    return clone(request.param)


def data(n=120, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.integers(-9, 10, (n, 4)).astype(float), columns=list("abcd"))
    return X, X["a"] + X["c"]


def panel():
    """Column b tells the series apart, and nothing within them."""
    parts = {}
    for seed, (site, n) in enumerate({"z": 90, "k": 70}.items()):
        X, y = data(n, seed)
        X = X.assign(b=X["b"] + 1000 * seed, y=y * 1000**seed + 1e6 * seed)
        parts[site] = X.set_axis(pd.period_range(end="2024-06-30", periods=n, freq="D"))
    table = pd.concat(parts, names=["site", "date"])
    return table.drop(columns="y"), table["y"]


def sources(selector):
    return [name.removesuffix("_lag0") for name in selector.selected_features_]


def truth(selector):
    return list("abcd") if isinstance(selector, VIFSelector) else ["a", "c"]


def test_names_are_kept_inputs_untouched_and_the_fit_pickles(selector):
    X, y = data()
    result = selector.set_output(transform="pandas").fit(X, y).transform(X)
    assert sources(selector) == truth(selector)
    assert list(result) == list(selector.selected_features_)
    np.testing.assert_array_equal(result, data()[0][truth(selector)])
    pd.testing.assert_frame_equal(X, data()[0])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(selector)).transform(X), result)


def test_dependent_columns(selector):
    X, y = data()
    selector.fit(X.assign(flat=0.1, twin=X["a"]), y)
    assert sources(selector) == truth(selector)


def test_units(selector):
    X, y = data()
    selector.fit(X * [1e-9, 1e9, 1, 1] + [0, 0, 1e9, 0], 1e-12 * y + 1e-6)
    assert sources(selector) == truth(selector)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_trivial_targets(supervised):
    X, _ = data()
    assert sources(supervised.fit(X, X["b"])) == ["b"]
    assert supervised.fit(X, np.full(len(X), 0.1)).transform(X).shape[1] <= 1


def test_edges_one_column(selector):
    X, y = data()
    assert sources(selector.fit(X[["a"]], y)) == ["a"]


def test_types(selector):
    X, y = data()
    mixed = X.astype({"a": "Int64", "b": "float32", "c": "int64[pyarrow]", "d": bool})
    assert sources(selector.fit(mixed, y.astype("Int64"))) == truth(selector)
    polars = pl.from_pandas(X)
    result = selector.fit(polars, pl.from_pandas(y)).transform(polars)
    np.testing.assert_array_equal(result, X[truth(selector)])
    with pytest.raises(ValueError, match="Column 'note' of X is not numeric"):
        selector.fit(X.assign(note="text"), y)


def test_missing_values(selector):
    X, y = data()
    gappy = X.assign(c=X["c"].drop(7))
    with pytest.raises(ValueError, match="NaN in column 'c', first at row 7"):
        selector.fit(gappy, y)
    with pytest.raises(ValueError, match="NaN in column 'c', first at row 7"):
        selector.fit(X, y).transform(gappy)


def test_missing_values_in_y(supervised):
    X, y = data()
    with pytest.raises(ValueError, match="y contains NaN.*row 7"):
        supervised.fit(X, y.mask(y.index == 7))


def test_labels_and_order(selector):
    X, y = panel()
    selector.set_params(series="site").fit(X.sample(frac=1, random_state=0), y)
    assert sources(selector) == truth(selector)


@pytest.mark.parametrize("form", ["pandas", "polars", "array"])
def test_labels_in_a_column_are_kept_and_never_a_candidate(selector, form):
    X, y = panel()
    X = X.reset_index("site").reset_index(drop=True)
    given = {"pandas": X, "polars": pl.from_pandas(X), "array": X.to_numpy()}[form]
    result = selector.set_params(series=0).fit(given, y.to_numpy()).transform(given)
    np.testing.assert_array_equal(result, X[["site", *truth(selector)]])


def test_short_series(validating):
    X, y = data(4)
    with pytest.raises(ValueError, match="n_samples=4"):
        validating.fit(X, y)


def test_search_set_ups(validating):
    X, y = data()
    generator = TimeSeriesSplit(3).split(X)
    assert sources(validating.set_params(cv=generator).fit(X, y)) == ["a", "c"]
    with pytest.raises(ValueError, match="used up"):
        validating.fit(X, y)
    validating.set_params(cv=GroupKFold(3)).fit(X, y, groups=np.arange(len(X)) % 6)
    assert sources(validating) == ["a", "c"]


def scores(selector):
    if isinstance(selector, ClusterSelector):
        return selector.labels_
    if isinstance(selector, LassoScreener):
        return selector.cv_results_["mean_loss"]
    return selector.best_score_


def test_search_set_ups_a_time_series_split_of_a_panel_goes_by_date(validating):
    X, y = panel()
    y = y + np.random.default_rng(0).normal(size=len(y))
    validating.set_params(series="site")
    if isinstance(validating, LagSchemeSelector):
        validating.set_params(lags=0)
    plain = clone(validating).set_params(cv=TimeSeriesSplit(3, gap=2)).fit(X, y)
    dated = validating.set_params(cv=PanelTimeSeriesSplit(3, gap=2)).fit(X, y)
    np.testing.assert_array_equal(scores(plain), scores(dated))


def test_search_set_ups_two_jobs(validating):
    X, y = data()
    y = y + X["b"] ** 2
    if "scoring" in validating.get_params():
        validating.set_params(scoring="explained_variance", cv=2)
    if isinstance(validating, LagSchemeSelector):
        validating.set_params(classes=["a", "c"])
    with parallel_config(backend="threading"):
        parallel = clone(validating).set_params(n_jobs=3).fit(X, y)
    np.testing.assert_array_equal(scores(parallel), scores(validating.fit(X, y)))


def test_progress_only_when_asked(selector, capsys):
    selector.fit(*data())
    assert capsys.readouterr() == ("", "")
    selector.set_params(verbose=True).fit(*data())
    assert "/s" in capsys.readouterr().err


def test_a_panel_in_sktime_through_panel_selector(selector):
    X, y = (part.sort_index() for part in panel())
    past = X.index.get_level_values("date") <= "2024-06-27"
    pipeline = PanelSelector(selector) ** YfromX(LinearRegression())
    pipeline.fit(y[past].to_frame(), X[past], fh=[1, 2, 3])
    assert sources(pipeline.steps_[0][1]) == truth(selector)
    np.testing.assert_allclose(pipeline.predict(X=X[~past])["y"], y[~past], atol=1e-6)


def test_lags_reach_from_a_forecast_into_the_training_panel():
    X, y = (part.sort_index() for part in panel())
    y = y.groupby("site").shift(1).groupby("site").bfill()
    past = X.index.get_level_values("date") <= "2024-06-27"
    pipeline = PanelSelector(LagSchemeSelector(lags=1)) ** YfromX(LinearRegression())
    pipeline.fit(y[past].to_frame(), X[past], fh=[1, 2, 3])
    np.testing.assert_allclose(pipeline.predict(X=X[~past])["y"], y[~past], atol=1e-6)
