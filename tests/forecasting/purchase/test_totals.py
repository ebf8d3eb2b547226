import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.special import logit
from sklearn.dummy import DummyClassifier
from sklearn.tree import DecisionTreeClassifier
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs.forecasting import PurchaseForecaster
from sklearn_sbs.forecasting._purchase._totals import Total

FH = [1, 2, 3]


def table(rates, n_days=90, n_customers=200):
    """Everyone buys on the first day, so all later buyers are returning ones."""
    bought = np.random.default_rng(0).random((n_days, n_customers)) < rates
    bought[0] = True
    return pd.DataFrame(bought * 1.0, pd.date_range("2024-01-01", periods=n_days))


def flat(**options):
    return PurchaseForecaster(DummyClassifier(), random_state=0, **options)


def test_with_all_the_weight_the_total_is_the_forecasters_and_the_ranking_is_kept():
    y = table(np.linspace(0.1, 0.6, 200))
    tree = DecisionTreeClassifier(max_depth=3, random_state=0)
    bare = PurchaseForecaster(tree, total_forecaster=None, n_backtests=0).fit(y, fh=FH)
    led = bare.clone().set_params(total_forecaster=NaiveForecaster(sp=7), total_weight=1)
    led.fit(y[:80], fh=FH).update(y[80:])
    assert_allclose(led.predict_total()["forecast"], y.sum(axis=1)[-7:-4])
    shifts = logit(led.predict_probabilities()) - logit(bare.predict_probabilities())
    assert_allclose(shifts.std(axis=1), 0, atol=1e-9)
    assert (shifts.abs() > 1e-3).all(axis=None)


def test_the_total_follows_a_new_level_that_the_classifiers_miss():
    y = table(np.where(np.arange(120) < 100, 0.1, 0.3)[:, None], 120)
    assert (flat(total_forecaster=None).fit(y, fh=FH).predict_total()["forecast"] < 30).all()
    fitted = flat().fit(y, fh=FH)
    assert_allclose(fitted.predict_total()["forecast"], 60, rtol=0.12)
    assert fitted.total_weights_.idxmin() == "classifiers"
    assert fitted.total_weights_.sum() == pytest.approx(1)


def test_a_poor_total_forecaster_gets_little_weight():
    y = table(np.where(np.arange(90) % 7 == 0, 0.6, 0.1)[:, None])
    tree = DecisionTreeClassifier(max_depth=3)
    fitted = PurchaseForecaster(tree, total_forecaster=NaiveForecaster()).fit(y, fh=FH)
    assert fitted.total_weights_["total_forecaster"] < 0.01


def test_updates_reach_the_total_forecaster_and_never_show_it_the_future():
    y = table(0.3)
    buyers = y.sum(axis=1)
    fitted = flat(total_forecaster=NaiveForecaster(), total_weight=1).fit(y[:70], fh=FH)
    fitted.update(y[70:], update_params=False)
    assert_allclose(fitted.predict_total()["forecast"], buyers.iloc[-1])
    cv = ExpandingWindowSplitter(FH, initial_window=60, step_length=30)
    replayed = fitted.update_predict(y, cv, update_params=False)
    assert_allclose(replayed.sum(axis=1), buyers.iloc[59])


def test_lost_records_are_not_taken_for_a_fall_in_demand():
    y = table(0.3, n_customers=600)
    y.iloc[-12:, :250] = y.iloc[[50, -1]] = np.nan
    totals = flat().fit(y, fh=FH).predict_total()
    assert_allclose(totals["forecast"], 180, rtol=0.05)
    assert totals.index[0] == pd.Timestamp("2024-03-31")


def test_a_short_history_does_without_the_default_total_forecaster():
    fitted = flat().fit(table(0.3, 20), fh=FH)
    assert fitted.total_forecaster_ is None
    assert fitted.total_weights_["total_forecaster"] == 0
    assert_allclose(fitted.predict_total()["forecast"], 60, rtol=0.1)
    with pytest.raises(ValueError, match="too few days to forecast first-time buyers"):
        fitted.predict_total(first_time=True)
    with pytest.warns(UserWarning, match="total_weight=1 is not used"):
        flat(total_weight=1).fit(table(0.3, 20), fh=FH)


def test_first_time_buyers_are_counted_once_with_their_early_returns():
    # Three customers join each day, and buy again two days later and never after.
    age = np.arange(60)[:, None] - np.arange(180) // 3
    y = pd.DataFrame(np.isin(age, [0, 2]) * 1.0, pd.date_range("2024-01-01", periods=60))
    fitted = flat(total_forecaster=NaiveForecaster(), total_weight=1).fit(y, fh=FH)
    by_group = fitted.predict_total(groups=dict.fromkeys(y.columns, "old"), first_time=True)
    assert_allclose(by_group.loc["old", "forecast"], [3, 3, 0], atol=1e-6)
    assert_allclose(by_group.loc["first_time", "forecast"], [3, 3, 6])
    assert_frame_equal(by_group.loc["old"], fitted.predict_total())
    assert_allclose(fitted.predict_total(first_time=True)["forecast"], 6)
    assert_allclose(fitted.predict_total(3, first_time=True)["forecast"], 6)
    with pytest.raises(ValueError, match="kept for first-time buyers"):
        fitted.predict_total(groups=dict.fromkeys(y.columns, "first_time"), first_time=True)


def test_shared_shocks_are_relative_to_the_total_however_small_the_group():
    # 0.1 buyers were expected on 20 days, and 2 came on one of them. The squared errors sum to
    # 3.8, of which independence explains 2, so the variance gains 1.8 / 0.2 * expected ** 2.
    past, buyers = np.full(20, 0.1), np.append(2, np.zeros(19))
    total = Total(np.array([2.0]), np.array([2.0]), past, past, buyers, 100)
    upper = total.with_interval(pd.RangeIndex(1), 0.9)["upper"].item()
    assert upper == round(2 + stats.t.ppf(0.95, 20) * np.sqrt(2 + 9 * 2**2))


def test_a_base_that_gains_nobody_has_no_first_time_buyers():
    fitted = flat().fit(table(0.3), fh=FH)
    assert_frame_equal(fitted.predict_total(first_time=True), fitted.predict_total(), atol=0.01)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"total_forecaster": "sarima"}, TypeError, "sktime forecaster"),
        ({"total_weight": 1.5}, ValueError, "from 0 to 1"),
        ({"total_forecaster": None, "total_weight": 1}, ValueError, "needs a total_forecaster"),
    ],
)
def test_bad_settings_of_the_total_are_named(options, error, message):
    with pytest.raises(error, match=message):
        flat(**options).fit(table(0.3), fh=1)
