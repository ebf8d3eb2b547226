"""What the trained network learns, on series whose distribution is known."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from scipy.stats import expon

from sklearn_sbs.forecasting import RecurrentForecaster

pytestmark = pytest.mark.torch

FH = [1, 2, 3]


def small(cell="dense", **params):
    defaults = {"n_units": 8, "window_length": 4, "max_epochs": 12, "learning_rate": 0.02}
    return RecurrentForecaster(cell, **defaults | {"random_state": 0} | params)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("cell", ["lstm", "gru", "dense"])
def test_an_autoregression_gets_its_median_and_coverage(cell):
    y = pd.DataFrame(lfilter([1], [1, -0.8], noise(420, 40), axis=0))
    fitted, misses, inside = small(cell, max_epochs=5).fit(y[:400], fh=FH), [], []
    for origin in range(400, 418, 3):
        bounds = fitted.update(y[:origin], update_params=False).predict_quantiles(
            alpha=[0.05, 0.5, 0.95]
        )
        low, median, high = bounds.to_numpy().reshape(3, 40, 3).transpose(2, 0, 1)
        misses.append(median - np.outer(0.8 ** np.array(FH), y.loc[origin - 1]))
        inside.append((low <= y[origin : origin + 3]) & (y[origin : origin + 3] <= high))
    assert np.sqrt(np.mean(np.square(misses))) < 0.25  # a forecast of zero would miss by 1.1
    assert 0.85 < np.mean(inside) < 0.95


def test_skewed_noise_gets_its_quantiles():
    y = pd.DataFrame(np.random.default_rng(0).exponential(size=(1000, 10)))
    found = small(max_epochs=6).fit(y, fh=FH).predict_quantiles(alpha=[0.05, 0.5, 0.95])
    assert_allclose(
        found.to_numpy().reshape(-1, 3).mean(0), expon.ppf([0.05, 0.5, 0.95]), 0.07, 0.04
    )


def test_X_acts_on_its_own_date_and_series():
    index = pd.MultiIndex.from_product([["b", "a"], range(303)])
    X = pd.DataFrame(noise(606, 2), index, ["cause", "other"])
    y, past = 2 * X[["cause"]], index.get_level_values(1) < 300
    fitted = small(max_epochs=20).fit(y[past], X[past], fh=[1, 3])
    forecast = fitted.predict(X=X.sample(frac=1, random_state=0)[["other", "cause"]])
    assert_allclose(forecast, y.loc[forecast.index], atol=0.2)
    assert (small().fit(y[past], fh=[1, 3]).predict() - y).abs().max().item() > 1
    with pytest.raises(ValueError, match="no value of 'cause'.*'a'"):
        fitted.predict(X=X.drop(("a", 302)))


def test_a_trend_is_followed_beyond_the_values_seen():
    y = pd.Series(np.arange(303.0) + noise(303))
    assert_allclose(small().fit(y[:300], fh=FH).predict(), [300, 301, 302], atol=3)


def test_one_series_units_change_only_its_forecasts():
    y, units = pd.DataFrame(noise(150, 2)), [1, 1024]
    plain, scaled = (small(max_epochs=2).fit(data, fh=FH).predict() for data in (y, y * units))
    assert_frame_equal(scaled, plain * units, rtol=1e-5)


def test_a_seed_repeats_the_fit_and_pytorch_is_left_alone():
    import torch

    y, before = pd.Series(noise(150)), torch.get_rng_state()
    first, again, other = (
        small("lstm", max_epochs=1, random_state=seed).fit(y, fh=FH).predict() for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)
    assert torch.get_rng_state().equal(before)


def test_X_after_the_cutoff_changes_nothing_in_the_fit():
    X, y = pd.DataFrame(noise(160, 1)), pd.Series(noise(150)[::-1])
    cut, whole = (small(max_epochs=1).fit(y, data, fh=FH).predict(X=X) for data in (X[:150], X))
    assert cut.equals(whole)


def test_no_target_date_is_on_both_sides_of_the_holdout(monkeypatch):
    from sklearn_sbs.forecasting._neural import _training

    samples, train = [], _training.train

    def spy(examples, early, held_out, settings):
        samples.extend([early, held_out])
        return train(examples, early, held_out, settings)

    monkeypatch.setattr(_training, "train", spy)
    small(max_epochs=1).fit(pd.DataFrame(noise(204, 2)), fh=FH)
    early, late = (np.flatnonzero(np.isfinite(s.targets).any(axis=1)) for s in samples)
    assert early.max() == 153 and late.tolist() == list(range(154, 204))


def test_training_stops_early_and_keeps_the_best_epoch():
    y = pd.Series(noise(200))
    fitted = small(max_epochs=100).fit(y, fh=FH)
    best = fitted.history_["holdout"].idxmin()
    assert best < fitted.n_epochs_ == len(fitted.history_) < 100
    assert small(max_epochs=best).fit(y, fh=FH).predict().equals(fitted.predict())
    unchecked = small(max_epochs=8, holdout=0).fit(y, fh=FH)
    assert unchecked.n_epochs_ == 8 and unchecked.history_["holdout"].isna().all()


def test_too_few_dates_for_a_holdout_are_reported():
    with pytest.warns(UserWarning, match="Too few dates to hold any out"):
        small(max_epochs=1).fit(pd.Series(noise(15)), fh=FH)


def test_only_fitting_needs_pytorch(monkeypatch):
    y = pd.Series(noise(150))
    fitted = small(max_epochs=1).fit(y[:140], fh=FH)
    saved, expected = pickle.dumps(fitted), fitted.update(y, update_params=False).predict_interval()
    assert b"torch" not in saved
    monkeypatch.setitem(sys.modules, "torch", None)
    loaded = pickle.loads(saved)
    with pytest.raises(ImportError, match=r"sklearn-sbs\[torch\]"):
        loaded.update(y)
    assert_frame_equal(loaded.update(y, update_params=False).predict_interval(), expected)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"cell": "rnn"}, "cell='rnn' is not one of"),
        ({"n_units": 0}, "n_units must be"),
        ({"learning_rate": 0}, "learning_rate must lie"),
        ({"learning_rate": 30}, "learning_rate must lie"),
        ({"holdout": 0.9}, "holdout must lie"),
        ({"quantiles": [5, 95]}, "quantiles must hold"),
        ({"n_units": 100_000}, "weights, and the limit"),
        ({"window_length": 200}, "at least 204"),
    ],
)
def test_bad_settings_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        small().set_params(**params).fit(pd.Series(noise(150)), fh=FH)
