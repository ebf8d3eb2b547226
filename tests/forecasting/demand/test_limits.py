"""Sizes that are refused before the memory is taken, growth with the series, and joblib."""

import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.dummy import DummyRegressor
from sklearn.naive_bayes import GaussianNB

from sklearn_sbs.forecasting import (
    BaggedETS,
    ProportionalSmoothing,
    PurchaseForecaster,
    QuantileForecaster,
    TemporalTopDown,
    VectorSmoothing,
    lag_dependence_test,
)


def counts(n_dates, n_series=1, freq="D"):
    values = np.random.default_rng(0).poisson(2, (n_dates, n_series))
    return pd.DataFrame(values, pd.date_range("2022-01-01", periods=n_dates, freq=freq))


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def quantile(**params):
    return QuantileForecaster(DummyRegressor(), **params)


FAR, MANY = range(1, 100_001), np.linspace(0.001, 0.999, 999).tolist()
TOO_LARGE = {
    "sp=8760": lambda: BaggedETS(sp=8760).fit(counts(26280, freq="h")),
    "n_estimators=100,000,000": lambda: BaggedETS(10**8).fit(counts(60)),
    "n_paths": lambda: BaggedETS(1, n_paths=10**6).fit(counts(30)).predict_interval(range(1, 1001)),
    "600 series": lambda: ProportionalSmoothing().fit(counts(20, 600)).predict(FAR),
    "999 quantiles": lambda: (
        VectorSmoothing().fit(counts(30, 2)).predict_quantiles(FAR, None, MANY)
    ),
    "for 3 series": lambda: BaggedETS(1).fit(counts(30, 3)).predict_quantiles(FAR, None, MANY),
    "windows": lambda: quantile(window_length=20_000).fit(counts(40_000), fh=1),
    "regressors": lambda: quantile(quantiles=MANY).fit(counts(200), fh=range(1, 99)),
    "spans 100,000": lambda: TemporalTopDown().fit(counts(21, 600, "D")).predict([1, 100_000]),
    "coarse period": lambda: TemporalTopDown(coarse=10**10).fit(counts(30)),
    "shorten coarse": lambda: TemporalTopDown(coarse="Y").fit(counts(999, freq="s")),
    "no value in slot": lambda: TemporalTopDown(coarse=2, sp=10**10).fit(counts(30)),
    "two cycles": lambda: VectorSmoothing(10**10).fit(counts(30)),
    "Lower sp": lambda: PurchaseForecaster(sp=10**10).fit(counts(30), fh=1),
    "max_samples": lambda: PurchaseForecaster(sp=9000).fit(counts(300, 300), fh=1),
    "each pair": lambda: lag_dependence_test(counts(9, 3001)),
}


@pytest.mark.filterwarnings("ignore:.*no season is fitted")
@pytest.mark.parametrize("message", TOO_LARGE)
def test_too_large_is_refused(message):
    with pytest.raises(ValueError, match=message):
        TOO_LARGE[message]()


@pytest.mark.parametrize(
    "model", [ProportionalSmoothing(1), VectorSmoothing(1, gains="diagonal", trend=False)], ids=str
)
def test_fit_and_intervals_keep_nothing_for_each_pair_of_series(model):
    y = counts(8, 1500).astype(float)
    y.iloc[-2:, ::3] = np.nan
    model = model.clone().fit(y.iloc[:, :2])  # compiles
    assert peak_bytes(lambda: model.fit(y).predict_interval([1, 2])) < 8 * 1500**2 / 2


def test_a_final_gap_in_some_series_widens_only_theirs():
    y = counts(60, 3).cumsum().astype(float)
    model = VectorSmoothing(1, gains="diagonal").fit(y[:57])
    expected = model.predict_var([2, 4, 5])
    model.update(y[57:].mask(np.arange(3)[:, None] >= [0, 2, 3]), update_params=False)
    np.testing.assert_allclose(model.predict_var([1]).iloc[0, 0], expected.iloc[1, 0])
    np.testing.assert_allclose(model.predict_var([1]).iloc[0, 1], expected.iloc[0, 1])
    np.testing.assert_allclose(model.predict_var([1]).iloc[0, 2], model.error_cov_.loc[2, 2])


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
@pytest.mark.parametrize(
    "model",
    [BaggedETS(2), quantile(window_length=3), PurchaseForecaster(GaussianNB(), n_backtests=0)],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_every_joblib_backend_gives_the_serial_result(model, backend):
    model, y = model.clone().set_params(random_state=0), counts(40)
    expected = model.fit(y, fh=[1, 2]).predict()
    with joblib.parallel_config(backend=backend):
        assert_frame_equal(model.set_params(n_jobs=2).fit(y, fh=[1, 2]).predict(), expected)
