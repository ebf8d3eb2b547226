import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from sklearn_sbs.forecasting import BaggedETS
from sklearn_sbs.forecasting._demand._bagged_ets import _bootstrap
from sklearn_sbs.forecasting._demand._ets import (
    Form,
    fit_best,
    fit_form,
    run,
    simulate,
    start_season,
)

AIRLINE = load_airline()
KINDS = {"A": "add", "Ad": "add", "M": "mul", "N": None}


@pytest.mark.parametrize("name", ["A,N,N", "M,A,N", "A,Ad,N", "A,A,A", "M,N,A", "M,Ad,M", "M,A,M"])
def test_ets_agrees_with_statsmodels(name):
    form, y = Form(*name.split(",")), np.array(AIRLINE)
    sp = 1 if form.season == "N" else 12
    model, deviance = fit_form(y, form, start_season(y, sp, multiplicative=form.season == "M"))
    theirs = ETSModel(
        pd.Series(y),
        error=KINDS[form.error],
        trend=KINDS[form.trend],
        damped_trend=form.trend == "Ad",
        seasonal=KINDS[form.season],
        seasonal_periods=sp,
        initialization_method="known",
        initial_level=model.level,
        initial_trend=None if form.trend == "N" else model.slope,
        initial_seasonal=model.season if sp > 1 else None,
    )
    gains = np.array(model[:4])[[True, form.trend != "N", sp > 1, form.trend == "Ad"]]
    same, predictions = theirs.smooth(gains), np.empty(len(y))
    after = run(model, y, predictions)
    np.testing.assert_allclose(predictions, same.fittedvalues, rtol=1e-5)
    np.testing.assert_allclose(simulate(after, np.zeros((15, 1)))[:, 0], same.forecast(15), 1e-5)
    loglik = -(deviance + len(y) * np.log(2 * np.pi * np.e)) / 2
    assert loglik == pytest.approx(same.llf, abs=1e-3)
    assert loglik > theirs.fit(disp=False).llf - 0.2


def test_the_form_follows_the_data():
    noise = np.random.default_rng(0).normal(size=200)
    assert fit_best(noise, 4)[0] == ("A", "N", "N")
    assert fit_best(noise + np.arange(200) - np.tile([9, 0, 0, 0], 50), 4)[0] == ("A", "A", "A")
    assert fit_best(np.array(AIRLINE), 12)[0].season == "M"


@pytest.mark.parametrize("sp", [1, 12])
def test_copies_keep_the_signal_and_the_gaps(sp):
    y = np.array(AIRLINE)
    y[[0, 50]] = np.nan
    copies = _bootstrap(y, 200, sp, 24, np.random.RandomState(0))
    assert (np.isnan(copies) == np.isnan(y)).all()
    assert np.nanmean(np.abs(copies.mean(axis=0) / y - 1)) < 0.07
    spread = copies.std(axis=0)
    assert spread[-24:].mean() > 2 * spread[1:25].mean() > 0  # the Box-Cox scale is undone


def test_forecasts_beat_the_seasonal_naive_and_do_not_depend_on_n_jobs():
    train, test = AIRLINE[:-12], AIRLINE[-12:]
    serial = BaggedETS(20, random_state=0).fit(train, fh=range(1, 13))
    assert (serial.predict() - test).abs().mean() < 0.6 * np.abs(test - train[-12:].values).mean()
    assert serial.models_["alpha"].nunique() == 20
    parallel = serial.clone().set_params(n_jobs=2).fit(train, fh=range(1, 13))
    pd.testing.assert_frame_equal(parallel.predict_interval(), serial.predict_interval())


def test_intervals_hold_the_noise_to_come():
    errors = np.random.default_rng(0).normal(size=1000)
    y = pd.Series(errors + 0.5 * (errors.cumsum() - errors))
    bounds = BaggedETS(1, n_paths=20000, random_state=0).fit(y).predict_interval([1, 9]).to_numpy()
    true_width = 2 * 1.645 * np.sqrt([1, 1 + 8 * 0.25])
    np.testing.assert_allclose(bounds[:, 1] - bounds[:, 0], true_width, rtol=0.1)


def test_a_final_gap_is_a_longer_horizon():
    forecaster = BaggedETS(3, random_state=0).fit(AIRLINE[:-3])
    expected = forecaster.predict_interval([4, 6])
    forecaster.update(AIRLINE[-3:] * np.nan, update_params=False)
    pd.testing.assert_frame_equal(forecaster.predict_interval([1, 3]), expected)


def test_a_multiplicative_model_takes_later_zeros():
    forecaster = BaggedETS(5, random_state=0).fit(AIRLINE[:-12])
    forecaster.update(AIRLINE[-12:] * 0, update_params=False)
    assert np.isfinite(forecaster.predict_interval([1, 12])).all(axis=None)
