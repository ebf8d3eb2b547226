"""The kinds of input that people bring to SBSForecaster."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import ConvergenceWarning
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs import Constraints
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster

AR1 = [(1, 0, 0, 0, 0, 0)]
TRUE = ["x0", "x2", "x4"]
FH = [1, 2, 3]
DATES = pd.date_range("2024-01-01", periods=140)
INDEX = pd.MultiIndex.from_product([["a", "b", "c"], DATES], names=["site", "date"])

X, Y, _ = make_sbs_regression(
    "scaling", n_series=3, n_samples=140, n_features=6, rho=0.5, ar=0.6, random_state=0
)
X, Y = X.set_axis(INDEX), Y.set_axis(INDEX).to_frame() + 10


def days(frame, start, stop):
    return frame[frame.index.get_level_values("date").isin(DATES[start:stop])]


TRAIN = days(Y, 0, 120)


def fit(y=TRAIN, X=X, **params):
    return SBSForecaster(**{"orders": AR1, "sp": 1} | params).fit(y, X)


@pytest.fixture(scope="module")
def expected():
    forecaster = fit()
    assert list(forecaster.selected_features_) == TRUE
    return forecaster.predict(FH, X)


def test_dependent_columns_change_nothing(expected):
    dummies = pd.get_dummies(INDEX.get_level_values("date").day_of_week, prefix="day")
    wide = X.assign(constant=3.0, twin=X["x2"]).join(dummies.set_axis(INDEX))
    forecaster = fit(X=wide)
    assert list(forecaster.selected_features_) == TRUE
    assert_frame_equal(forecaster.predict(FH, wide), expected, atol=1e-4)


def test_dependent_columns_constant_in_one_series_get_zero_there():
    partly = X.assign(x2=X["x2"].where(INDEX.get_level_values("site") != "b", 1.0))
    coef = fit(X=partly).coef_["x2"]
    assert coef["b"] == 0 and (coef[["a", "c"]] > 0.7).all()


@pytest.mark.filterwarnings("ignore")
def test_dependent_columns_outnumbering_rows_do_not_saturate():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(X), 20)), INDEX).add_prefix("z")
    forecaster = fit(days(Y, 0, 20), X.join(noise), max_k=6)
    assert (forecaster.error_params_["sigma2"] > 0.05).all()


def test_edges_of_k():
    assert len(fit(k=0).selected_features_) == 0
    assert fit(k=0).predict(FH).notna().all(axis=None)
    assert len(fit(k=50).selected_features_) == 6
    assert list(fit(X=X["x0"]).selected_features_) == ["x0"]
    with pytest.warns(UserWarning, match="max_k"):
        assert len(fit(max_k=2).selected_features_) == 2


def test_units_change_neither_subset_nor_orders_nor_forecasts():
    sizes = pd.Series({"a": 1e-7, "b": 1.0, "c": 1e9})
    rescaled = X * [1e8, 1, 1e-8, 1, 1, 1] + [0, 0, 0, 0, 1e6, 0]
    plain = fit(orders="auto")
    scaled = fit((TRAIN + 1e4).mul(sizes, axis=0, level="site"), rescaled, orders="auto")
    assert list(scaled.selected_features_) == TRUE
    assert scaled.orders_.equals(plain.orders_)
    forecast = scaled.predict(FH, rescaled).div(sizes, axis=0, level="site") - 1e4
    assert_frame_equal(forecast, plain.predict(FH, X), atol=1e-3)


@pytest.mark.parametrize("intervals", ["normal", "bootstrap"])
def test_trivial_targets_give_the_obvious_forecast(intervals):
    y = Y.copy()
    y.loc["a", "y"], y.loc["b", "y"], y.loc["c", "y"] = 0.0, 7.0, X.loc["c", "x1"].to_numpy()
    forecaster = fit(days(y, 0, 120), orders="auto", sp=7, intervals=intervals)
    assert list(forecaster.selected_features_) == ["x1"]
    truth = days(y, 119, 123)
    assert_allclose(forecaster.predict([0, *FH], X), truth, atol=1e-8)
    assert_allclose(forecaster.predict_interval([0, *FH], X), truth[["y", "y"]], atol=1e-4)
    assert forecaster.summary().shape[1] == len(forecaster.diagnostics()) == 3


def test_types_are_read_as_float64():
    whole = (X * 10).round().assign(x5=X["x5"] > 0)
    mixed = whole.astype({"x0": "Int64", "x1": "float32", "x2": "double[pyarrow]", "x4": "int16"})
    sites = INDEX.set_levels(pd.CategoricalIndex(list("abc"), list("cba")), level="site")
    forecaster = fit(days(Y.set_axis(sites), 0, 120).astype("Float64"), mixed.set_axis(sites))
    assert_frame_equal(forecaster.predict(FH, mixed), fit(X=whole * 1.0).predict(FH, whole * 1.0))
    with pytest.raises(TypeError, match="'note' of X"):
        fit(X=X.assign(note="text"))


@pytest.mark.parametrize("labels", [[30, 2, 10], ["z", 1, "m"], list(DATES[[2, 0, 1]])])
def test_labels_and_order(expected, labels):
    names = dict(zip("abc", labels, strict=True))
    y, shuffled = (
        frame.rename(names, level="site").sample(frac=1, random_state=seed)
        for seed, frame in enumerate([TRAIN, X])
    )
    forecast = fit(y, shuffled).predict(FH, shuffled)
    for old, new in names.items():
        assert_allclose(forecast.xs(new), expected.xs(old), atol=1e-6)


def test_labels_and_order_series_of_unequal_length_and_end_date():
    y = pd.concat([days(Y, 40, 120).loc[["a"]], days(Y, 0, 100).loc[["b"]], TRAIN.loc[["c"]]])
    forecaster = fit(y)
    assert forecaster.predict(1, X).index.tolist() == [
        ("a", DATES[120]),
        ("b", DATES[100]),
        ("c", DATES[120]),
    ]
    on_dates = forecaster.predict(DATES[[20, 110]], X)["y"]
    assert np.isnan(on_dates["a", DATES[20]])  # before that series began
    assert on_dates["b", DATES[110]] == forecaster.predict([11], X).loc[("b", DATES[110]), "y"]


def test_labels_and_order_an_unseen_series_is_named():
    with pytest.raises(ValueError, match="X holds the series 'd'"):
        fit().predict(FH, X.rename({"c": "d"}))
    with pytest.raises(ValueError, match="in series 'c'"):
        fit(X=X.drop("c"))
    assert len(fit(TRAIN.drop("c")).predict(FH, X)) == 6


def test_X_when_forecasting_is_aligned_by_name_and_date(expected):
    forecaster = fit()
    future = days(X, 120, 123)
    for given in [future.iloc[::-1, ::-1], future[TRUE], X.assign(note="text", x1=np.nan)]:
        assert_frame_equal(forecaster.predict(FH, given), expected)
    assert_frame_equal(forecaster.predict([3], days(X, 122, 123)), days(expected, 122, 123))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, r"needs its columns \['x0', 'x2', 'x4'\]"),
        (X.drop(columns="x2"), r"lacks the columns \['x2'\]"),
        (days(X, 121, 124), "no row for 2024-04-30 00:00:00 in series 'a'"),
        (X.drop("b"), "in series 'b'"),
    ],
)
def test_X_when_forecasting_what_is_absent_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        fit().predict(FH, given)


def test_missing_values_in_future_X_cost_only_that_forecast(expected):
    gappy = X.copy()
    gappy.loc[("b", DATES[121]), "x2"] = np.nan
    with pytest.warns(UserWarning, match=r"forecasts are NaN.*'x2' at 2024-05-01.*'b'"):
        forecast = fit().predict(FH, gappy)
    assert_frame_equal(forecast.dropna(), expected.drop(("b", DATES[121])))


def test_missing_values_a_series_or_column_without_any_is_named():
    in_b = INDEX.get_level_values("site") == "b"
    rare = np.arange(len(X)) % 10 == 0
    with pytest.raises(ValueError, match=r"Series 'b'.*column 'x3'"):
        fit(X=X.assign(x2=X["x2"].mask(in_b & rare), x3=X["x3"].mask(in_b & ~rare)))
    with pytest.raises(ValueError, match="Series 'b' has no finite value"):
        fit(Y.assign(y=Y["y"].mask(in_b)))


@pytest.mark.filterwarnings("error")
def test_missing_values_in_an_excluded_column_cost_nothing(expected):
    forecaster = fit(X=X.assign(x3=np.nan), constraints=Constraints(exclude=["x3"]))
    assert_frame_equal(forecaster.predict(FH, X), expected, atol=1e-4)


def test_time_index_a_skipped_date_is_a_missing_value():
    skipped = INDEX[[50, 51, 200]]
    blanked = TRAIN.copy()
    blanked.loc[skipped] = np.nan
    forecast = fit(TRAIN.drop(skipped), X.drop(skipped)).predict(FH, X)
    assert_frame_equal(forecast, fit(blanked).predict(FH, X))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n_days", [1, 2, 3, 5, 8, 15])
def test_short_series_fit_and_then_predict_or_say_what_they_need(n_days):
    y = pd.concat([days(Y, 120 - n_days, 120).loc[["a"]], TRAIN.drop("a")])
    try:
        forecaster = fit(y, orders=[(0,) * 6, (1, 0, 0, 0, 1, 1)], sp=7)
    except ValueError as error:
        assert n_days < 5 and "'a'" in str(error) and "need" in str(error)
        return
    assert np.isfinite(forecaster.predict_interval([0, *FH], X)).all(axis=None)
    assert len(forecaster.diagnostics()) == 3


def test_updates_with_a_refit_equal_a_fit_on_all_data():
    forecaster = fit().update(days(Y, 110, 130), days(X, 110, 130))
    assert_frame_equal(forecaster.predict(FH, X), fit(days(Y, 0, 130)).predict(FH, X))


def test_updates_without_a_refit_advance_the_state():
    forecaster = pickle.loads(pickle.dumps(fit()))
    coef, batch = forecaster.coef_.copy(), days(X, 120, 125)[TRUE].assign(x2=0.0)
    for _ in range(2):
        forecaster.update(days(Y, 120, 125), batch, update_params=False)
    assert_frame_equal(forecaster.coef_, coef)
    level = forecaster.intercept_["b"]
    error = Y.loc[("b", DATES[124]), "y"] - level - batch.iloc[9] @ coef.loc["b", TRUE]
    by_hand = level + X.loc[("b", DATES[125])] @ coef.loc["b"]
    by_hand += forecaster.error_params_.loc["b", "ar1"] * error
    assert forecaster.predict(1, X).loc[("b", DATES[125]), "y"] == pytest.approx(by_hand)


def test_updates_warn_once_about_new_gaps_in_X():
    forecaster, gappy = fit(), X.copy()
    gappy.loc[("c", DATES[121]), ["x0", "x1"]] = np.nan
    with pytest.warns(UserWarning, match="'x0' at 2024-05-01") as caught:
        forecaster.update(days(Y, 120, 125), gappy, update_params=False)
        forecaster.update(days(Y, 125, 130), gappy, update_params=False)
    assert len(caught) == 1


@pytest.mark.parametrize("given", [None, X[TRUE], days(X, 0, 100)])
def test_updates_that_fail_leave_the_model_as_it_was(expected, given):
    forecaster = fit()
    with pytest.raises(ValueError, match="X"):
        forecaster.update(days(Y, 120, 130), given)
    assert_frame_equal(forecaster.predict(FH, X), expected)


def test_updates_update_predict_with_X_gives_one_step_predictions():
    forecaster = fit()
    cv = ExpandingWindowSplitter(fh=1, initial_window=1)
    rolled = forecaster.update_predict(days(Y, 120, 126), cv, X, update_params=False)
    forecaster.update(days(Y, 120, 126), X, update_params=False)
    assert rolled.shape == (15, 5)  # a column for each cutoff
    assert_allclose(rolled.sum(axis=1), forecaster.predict(range(-4, 1))["y"])


def test_too_large_a_search_keeps_its_best_subset_and_says_so():
    many, y, _ = make_sbs_regression("uniform", n_features=120, n_samples=150, random_state=0)
    with pytest.warns(ConvergenceWarning, match="time"):
        forecaster = fit(y, many, k=30, time_limit=0.05, orders=[(0,) * 6])
    assert not forecaster.optimal_ and forecaster.gap_ > 0
    assert 0 < len(forecaster.selected_features_) <= 30
