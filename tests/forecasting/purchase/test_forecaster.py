from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from sklearn_sbs.forecasting import PurchaseForecaster
from sklearn_sbs.forecasting._purchase._features import HISTORY_FEATURES
from sklearn_sbs.forecasting._purchase._models import Classifiers
from sklearn_sbs.forecasting._purchase._rows import Sources
from sklearn_sbs.forecasting._purchase._sampling import sample_rows
from sklearn_sbs.forecasting._purchase._table import purchase_table

TREE = DecisionTreeClassifier(max_depth=4, min_samples_leaf=20)


def table(rates, n_days=70, n_customers=30, seed=0):
    rng = np.random.default_rng(seed)
    bought = rng.random((n_days, n_customers)) < rates
    days = pd.date_range("2024-01-01", periods=n_days)
    return pd.DataFrame(bought * rng.uniform(1, 9, bought.shape), days)


class Recorder(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.X_, self.y_, self.classes_ = X, y, np.array([0, 1])
        return self

    def predict_proba(self, X):
        chance = 0.5 + 0.4 * np.sin(X @ np.arange(1, X.shape[1] + 1))
        return np.column_stack([1 - chance, chance])


def total_spend(y):
    return y.sum().to_frame("total_spend")


def test_features_of_a_known_customer():
    y = pd.DataFrame(0.0, range(70), ["a"])
    y.loc[[2, 12, 47, 54, 58, 61], "a"] = [1, 2, 3, 4, 10, 99]
    sources = Sources(y, np.zeros((70, 1, 0)), 7)
    rows = sources.rows(np.array([0, 0]), np.array([60, 5]))
    angle = 2 * np.pi * 2 / 8.5
    spread = np.std([10, 35, 7, 4])
    expected = [2, 8.5, spread, np.sin(angle), np.cos(angle), 5, 58, 4, 10, 2, 1, 0, 0, 0, 0]
    np.testing.assert_allclose(rows.history[0], [*expected, 20])
    np.testing.assert_allclose(rows.history[1], [3, 0, 0, 0, 0, 1, 3, 1, 1, 1, 0, 0, 0, 0, 0, 1])
    # Days 12, 47 and 54 share the weekday of day 61; day 2 is more than 8 weeks back.
    assert rows.by_slot[0].tolist() == [0, 3, 0, 0, 0, 1, 0]
    assert len(expected) == len(HISTORY_FEATURES)
    for_day_62 = pd.Series(sources.features(rows, 2)[0], sources.feature_names())
    weekdays = for_day_62.filter(like="on_weekday")
    assert len(weekdays) == 7
    assert weekdays[weekdays > 0].to_dict() == {
        "purchases_on_weekday-1": 3,
        "purchases_on_weekday+3": 1,
    }


@pytest.mark.parametrize("cutoff", [10, 35, 60])
def test_no_feature_sees_past_the_cutoff(cutoff):
    y = table(0.3)
    rewritten = pd.concat([y[: cutoff + 1], table(0.6, seed=1)[cutoff + 1 :]])
    forecaster = PurchaseForecaster(Recorder(), extra_features=total_spend, n_backtests=0)
    first, second = (forecaster.clone().fit(data, fh=[1, 7]) for data in (y, rewritten))
    n_rows = (y[: cutoff + 1] > 0).cummax().sum().sum()  # rows come in order of cutoff
    for step in (1, 7):
        ours, theirs = first.estimators_[step], second.estimators_[step]
        assert ours.X_.shape[1] == len(first.feature_names_)
        np.testing.assert_array_equal(ours.X_[:n_rows], theirs.X_[:n_rows])
        assert not np.array_equal(ours.X_[n_rows : n_rows + 30], theirs.X_[n_rows : n_rows + 30])
        assert not np.array_equal(ours.y_[:n_rows], theirs.y_[:n_rows])


def test_rows_start_at_the_first_purchase_and_have_complete_labels():
    y = pd.DataFrame({"a": [0, 0, 1, 0, 1, np.nan, 0, 1, 0], "never": 0})
    fitted = PurchaseForecaster(Recorder(), n_backtests=0).fit(y, fh=[1, 2])
    assert fitted.estimators_[1].y_.tolist() == [0, 1, 0, 1]
    assert fitted.estimators_[2].y_.tolist() == [1, 0, 1, 0]
    assert (fitted.predict_probabilities()["never"] == 0).all()
    latest = fitted.set_params(window_length=2).fit(y, fh=[1, 2])
    assert latest.estimators_[1].y_.tolist() == [0, 1]


def test_sampled_rows_are_distinct_and_active():
    first_days = np.array([5, 0, 99, 2])
    customers, cutoffs = sample_rows(first_days, np.arange(10), 15, np.random.default_rng(0))
    assert len(set(zip(customers, cutoffs, strict=True))) == 15
    assert (first_days[customers] <= cutoffs).all()


@pytest.mark.parametrize("chain", [False, True])
def test_a_sample_keeps_every_rare_purchase_and_the_odds_are_put_right(chain):
    y = table(0.02, 100, 200)
    options = {"chain": chain, "total_forecaster": None, "n_backtests": 0, "random_state": 0}
    whole = PurchaseForecaster(Recorder(), max_samples=None, **options).fit(y, fh=[1, 2])
    sampled = PurchaseForecaster(Recorder(), max_samples=1000, **options).fit(y, fh=[1, 2])
    for step in (1, 2):
        ours, every = sampled.estimators_[step], whole.estimators_[step]
        assert len(ours.y_) == 1000
        assert sorted(ours.X_[ours.y_ == 1].tolist()) == sorted(every.X_[every.y_ == 1].tolist())
    for max_samples in (100, 1000):  # the first cannot hold every purchase
        sampled.set_params(estimator=DummyClassifier(), max_samples=max_samples).fit(y, fh=[1, 2])
        rates = [whole.estimators_[step].y_.mean() for step in (1, 2)]
        np.testing.assert_allclose(sampled.predict_probabilities().max(axis=1), rates)


def test_the_day_of_the_month_is_a_feature_where_there_are_paydays_or_on_request():
    is_payday = pd.date_range("2024-01-01", periods=200).day == 25
    forecaster = PurchaseForecaster(DummyClassifier(), total_forecaster=None, n_backtests=0)
    paid, plain = table(0.2 + 0.4 * is_payday[:, None], 200, 100), table(0.2, 200, 100)
    assert "day_of_month" in forecaster.fit(paid, fh=1).feature_names_
    assert "day_of_month" not in forecaster.fit(plain, fh=1).feature_names_
    forecaster.set_params(estimator=Recorder(), calendar=["week_of_year", "day_of_month"])
    last_row = forecaster.fit(plain, fh=1).estimators_[1].X_[-1]  # for 18 July, in week 29
    angle = 2 * np.pi * 29 * 7 / 365.25
    np.testing.assert_allclose(last_row[-3:], [18, np.sin(angle), np.cos(angle)])
    with pytest.raises(ValueError, match="needs dates"):
        forecaster.fit(plain.reset_index(drop=True), fh=1)
    with pytest.raises(ValueError, match="calendar='month' is not one of"):
        forecaster.set_params(calendar="month").fit(plain, fh=1)


def test_chain_marginals_agree_with_the_joint_distribution():
    sources = Sources(table(0.5, n_customers=5), np.zeros((70, 1, 0)), 7)
    rows, classifier = sources.rows_on(60), Recorder().fit(None, None)
    expected = np.zeros((4, 5))
    for labels in product([0, 1], repeat=4):
        joint = np.ones(5)
        for day, label in enumerate(labels):
            features = np.hstack([sources.features(rows, day + 1), np.tile(labels[:day], (5, 1))])
            joint *= classifier.predict_proba(features)[:, label]
        expected += np.outer(labels, joint)
    steps = np.arange(1, 5)
    chain = Classifiers(dict.fromkeys(steps, classifier), dict.fromkeys(steps, 1.0), chain=True)
    found = chain.forecast(sources, rows, steps)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("chain", [False, True])
def test_totals_are_unbiased_where_days_depend_on_each_other(chain):
    rng, bought = np.random.default_rng(0), np.zeros((60, 400))
    for day in range(1, 60):
        bought[day] = rng.random(400) < np.where(bought[day - 1], 0.05, 0.45)
    expected = [bought[-1].mean()]
    for _ in range(3):
        expected.append(0.45 - 0.4 * expected[-1])
    fitted = PurchaseForecaster(TREE, chain=chain, n_backtests=0, random_state=0)
    totals = fitted.fit(pd.DataFrame(bought), fh=[1, 3]).predict_total()
    np.testing.assert_allclose(totals["forecast"], 400 * np.array(expected)[[1, 3]], rtol=0.05)


def test_groups_sum_their_customers_and_predict_is_expected_spend():
    y = table(0.3)
    fitted = PurchaseForecaster(TREE).fit(y, fh=[1, 2])
    probabilities, groups = fitted.predict_probabilities(), pd.Series(["x", "y", "z"] * 10)
    totals = fitted.predict_total(groups=groups[::-1])["forecast"].unstack()
    np.testing.assert_allclose(totals, probabilities.T.groupby(groups).sum())
    np.testing.assert_allclose(fitted.predict(), probabilities * y[y > 0].mean())
    pd.testing.assert_frame_equal(fitted.predict_probabilities([2]), probabilities[1:])
    with pytest.raises(ValueError, match="no group for customer 29"):
        fitted.predict_total(groups=groups[:-1])
    with pytest.raises(ValueError, match="No classifier was fitted for step 3"):
        fitted.predict_total(3)


def test_the_backtest_widens_intervals_under_shared_shocks():
    y = table(np.random.default_rng(1).normal(0.3, 0.06, (600, 1)), 600, 500)
    later, coverages = (y[300:] > 0).sum(axis=1), []
    for n_backtests in (0, 20):
        forecaster = PurchaseForecaster(DummyClassifier(), max_samples=9000, random_state=0)
        forecaster.set_params(n_backtests=n_backtests).fit(y[:300], fh=range(1, 6))
        _, lower, upper = forecaster.predict_total().iloc[0]
        coverages.append(later.between(lower, upper).mean())
    assert coverages[0] < 0.5
    assert coverages[1] == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("as_panel", [False, True])
def test_X_when_forecasting(as_panel):
    closed = np.random.default_rng(1).random(72) < 0.3
    closed[-2:] = [True, False]
    y = table(np.where(closed, 0, 0.7)[:, None], 72)[:70]
    X = pd.DataFrame({"closed": closed}, pd.date_range("2024-01-01", periods=72))
    fitted = PurchaseForecaster(TREE).fit(y.unstack() if as_panel else y, X, fh=[1, 2])
    np.testing.assert_allclose(fitted.predict_total(X=X[::-1])["forecast"], [0, 21], atol=2.5)
    with pytest.raises(ValueError, match="no value of 'closed' for 2024-03-12"):
        fitted.predict_total(X=X[:71])


def test_updates_take_new_and_absent_customers():
    y = table(0.3)
    y.iloc[:60, -1] = y.iloc[60:, 0] = 0
    fitted = PurchaseForecaster(TREE, random_state=0).fit(y.iloc[:60, :-1], fh=[1, 2])
    with pytest.raises(TypeError, match="not numeric"):
        fitted.update(y[60:].assign(stranger="text"))
    assert fitted.predict().shape == (2, 29)
    fitted.update(y.iloc[60:, 1:], update_params=False)
    whole = fitted.clone().fit(y[:60], fh=[1, 2]).update(y[60:], update_params=False)
    pd.testing.assert_frame_equal(fitted.predict(), whole.predict())
    pd.testing.assert_frame_equal(fitted.predict_total(), whole.predict_total())


def test_bad_settings_are_named():
    y = table(0.3)
    with pytest.raises(ValueError, match="limit is 10 steps"):
        PurchaseForecaster(chain=True).fit(y, fh=30)
    with pytest.raises(TypeError, match="predict_proba"):
        PurchaseForecaster(LinearSVC()).fit(y, fh=1)
    with pytest.raises(ValueError, match="no row for customer"):
        PurchaseForecaster(extra_features=lambda past: past.sum()[:5]).fit(y, fh=1)
    with pytest.warns(UserWarning, match="purchase_table"):
        PurchaseForecaster().fit(y.where(y > 0), fh=1)
    with pytest.warns(UserWarning, match="too short for a backtest"):
        PurchaseForecaster(TREE).fit(y[:15], fh=7).predict_total()


def test_purchase_table():
    times = ["2024-01-03 23:30", "2024-01-01 08:00", " 2024-01-03 01:00", None]
    log = pd.DataFrame({"who": ["b", "a ", "b", None], "when": times, "paid": [2, 5, "1.5", None]})
    columns = {"series": "who", "time": "when"}
    spend = purchase_table(log, **columns, target="paid", end="2024-01-04")
    assert spend.to_dict("list") == {"a": [5, 0, 0, 0], "b": [0, 0, 3.5, 0]}
    assert purchase_table(log, **columns, start="2024-01-02").to_dict("list") == {"b": [0, 1]}
    with pytest.warns(UserWarning, match="3 rows"):
        purchase_table(log.dropna().assign(paid=0), **columns, target="paid")
    with pytest.raises(ValueError, match="Did you mean 'paid'"):
        purchase_table(log, **columns, target="payd")


def test_too_large_a_table_is_refused():
    log = pd.DataFrame({"who": range(5000), "when": pd.Timestamp("2024-01-01")})
    with pytest.raises(ValueError, match="limit of 200,000,000 cells"):
        purchase_table(log, series="who", time="when", start="1900-01-01")
