"""AutoSBSForecaster finds what was planted, and keeps its promises."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from shops import rmse, shops, split

from sklearn_sbs import Constraints
from sklearn_sbs.forecasting import AutoSBSForecaster
from sklearn_sbs.forecasting._auto import _subset

FH = range(1, 15)
(Y, Y_NEXT), (X, X_NEXT), (_, TRUTH) = map(split, shops())


@pytest.fixture(scope="module")
def model():
    return AutoSBSForecaster("US").fit(Y, X, fh=FH)


def test_the_forecast_is_near_the_truth(model):
    assert "trees" in model.summary().loc["weight"].index
    assert rmse(model.predict(X=X_NEXT), TRUTH) < 0.12 * TRUTH.std()


def test_the_reasons_are_the_planted_ones(model):
    drivers = {name.split("_")[0] for name in model.selected_features_}
    assert drivers == {"rain", "promo", "temp"}
    assert model.importances_.index[-1] == "noise" and model.importances_["noise"] < 0.03
    assert model.importances_["promo"] == pytest.approx(8 * 0.4 / Y["sales"].std(), rel=0.1)
    assert (model.periods_, model.power_, len(model.events_)) == ((7,), 1, 0)


def test_contributions_add_up_and_have_the_planted_sizes(model):
    parts = model.predict_contributions(X=X_NEXT)
    assert_allclose(parts.sum(axis=1), model.predict(X=X_NEXT)["sales"])
    assert rmse(parts["promo"], 8 * (X_NEXT["promo"] - 0.2)) < 0.5
    assert rmse(parts["rain"], -2 * (X_NEXT["rain"] - 1)) < 0.5
    assert (
        rmse(parts["(week)"], 6 * ((parts.index.get_level_values(1).day_of_week == 5) - 1 / 7))
        < 0.5
    )
    within = pickle.loads(pickle.dumps(model)).predict_contributions([-500, -3, 0, 2], X_NEXT)
    assert within.loc["shop0"].notna().all(axis=1).tolist() == [False, True, True, True]


def test_intervals_paths_and_variances_agree(model):
    bounds = model.predict_interval(X=X_NEXT, coverage=0.8)
    paths = model.sample_paths(X=X_NEXT, n_paths=4000)
    assert_allclose(paths.quantile([0.1, 0.9], axis=1).T, bounds, atol=0.2)
    assert_allclose(paths.var(axis=1), model.predict_var(X=X_NEXT)["sales"], rtol=0.15)
    assert_allclose(paths.mean(axis=1), model.predict(X=X_NEXT)["sales"], atol=0.1)
    assert (bounds.iloc[:, 1] - bounds.iloc[:, 0]).mean() == pytest.approx(2 * 1.28, rel=0.3)


def test_the_same_data_give_the_same_forecast_whatever_the_clock(model, monkeypatch):
    ticks = iter(range(0, 10**12, 10**4))
    for module in ("_base", "_select"):
        monkeypatch.setattr(f"sklearn_sbs.solvers.{module}.monotonic", lambda: next(ticks))
    slow = AutoSBSForecaster("US", n_jobs=2).fit(Y, X, fh=FH)
    assert_frame_equal(slow.predict(X=X_NEXT), model.predict(X=X_NEXT))


def test_labels_order_and_units_change_nothing(model):
    def disguised(table):
        table = table.rename({"shop0": "z", "shop1": "a", "shop2": "m"}, level=0)
        return table.swaplevel().sample(frac=1, random_state=0).iloc[:, ::-1]

    def in_other_units(table):
        return disguised(table.assign(temp=table["temp"] * 1.8 + 32, rain=table["rain"] / 1e6))

    other = AutoSBSForecaster("US").fit(disguised(Y) * 1e9, in_other_units(X), fh=FH)
    forecast = other.predict(X=in_other_units(X_NEXT)).loc[["z", "a", "m"]] / 1e9
    assert set(other.selected_features_) == set(model.selected_features_)
    assert rmse(forecast, model.predict(X=X_NEXT)) < 1e-3


def test_the_order_of_the_columns_changes_only_the_order_of_the_reasons(model):
    other = AutoSBSForecaster("US").fit(Y, X.iloc[:, ::-1], fh=FH)
    assert_frame_equal(other.predict_interval(X=X_NEXT), model.predict_interval(X=X_NEXT))
    parts, other_parts = (own.predict_contributions(X=X_NEXT) for own in (model, other))
    assert_frame_equal(other_parts, parts, check_like=True)
    for own, names in (model, list(X)), (other, list(X)[::-1]):
        terms = own.selected_features_
        places = [k for term in terms for k, name in enumerate(names) if term.startswith(name)]
        assert places == sorted(places)
        assert len(set(places)) > 1


def test_optimal_is_true_only_for_a_proof_over_all_terms(model):
    selection = model.summary().loc["selection"].iloc[:, 0]
    assert selection["n_searched"] < selection["n_candidates"] and not model.optimal_
    few = AutoSBSForecaster(blend=False).fit(Y, X[["promo", "temp"]])
    assert few.optimal_ and few.summary().loc["weight"].index.tolist() == ["subset"]
    with_time = AutoSBSForecaster("US", blend=False, time_limit=60).fit(Y, X[["promo", "temp"]])
    assert with_time.optimal_


def test_the_subset_has_the_least_bic(monkeypatch):
    seen, select = [], _subset.select_subset
    monkeypatch.setattr(
        _subset, "select_subset", lambda *a, **k: seen.append(a[0]) or select(*a, **k)
    )
    table = X[["promo"]].assign(hot=1.0 * (X["temp"] > 22))
    model = AutoSBSForecaster(blend=False).fit(Y, table)
    [data], [(blend, _)] = seen, model._groups
    names = np.array([term.name for term in blend.design.terms if term.searched])

    def bic(subset):
        pairs = zip(data.columns, data.target, strict=True)
        rss = [np.linalg.lstsq(a[list(subset)].T, b)[1][0] for a, b in pairs]
        return data.n_samples @ np.log(rss) + len(subset) * np.log(data.n_samples).sum()

    best = min((own for k in range(1, 9) for own in combinations(range(8), k)), key=bic)
    assert model.selected_features_.tolist() == names[list(best)].tolist() == ["promo", "hot"]


@pytest.mark.parametrize("power", [0, 1])
def test_raising_a_positive_driver_never_lowers_the_forecast(power):
    # The data say the opposite for rain, and for heat in one shop.
    y = Y - 4 * (X[["temp"]].to_numpy() - 25).clip(0) * (Y.index.codes[0] == 0)[:, None]
    rules = Constraints(positive=["rain", "temp"], negative="noise")
    model = AutoSBSForecaster(constraints=rules, power=power, unknown="promo").fit(y, X, fh=FH)
    rng, last = np.random.default_rng(0), model.predict(X=X_NEXT)
    first, future = last, X_NEXT.copy()
    for name, sign in [("temp", 3), ("rain", 0.5), ("noise", -0.5)] * 2:
        future[name] += sign * rng.exponential(size=len(future)) * (rng.random(len(future)) < 0.3)
        forecast = model.predict(X=future)
        assert (forecast >= last - 1e-9).all(axis=None)
        last = forecast
    assert (last - first).mean(axis=None) > 0.5


def test_rules_on_drivers_hold_in_the_blend():
    table, future = (own.assign(twin=own["temp"] + own["noise"]) for own in (X, X_NEXT))
    rules = Constraints(exclude="rain", include="noise", at_most_one=[["temp", "twin"]])
    model = AutoSBSForecaster(constraints=rules).fit(Y, table, fh=FH)
    assert "noise" in model.selected_features_
    assert (
        model.importances_[["rain", "twin"]].tolist() == [0, 0] and model.importances_["temp"] > 0.3
    )
    forecast = model.predict(X=future.assign(rain=0.0, twin=20.0))
    assert_frame_equal(forecast, model.predict(X=future.drop(columns=["rain", "twin"])))


def test_a_driver_that_requires_another_brings_it_along():
    rules = Constraints(requires={"promo": "noise"})
    model = AutoSBSForecaster(constraints=rules, blend=False).fit(Y, X)
    assert {"promo", "noise"} <= set(model.selected_features_)


def test_counted_groups_count_drivers_and_not_terms():
    rules = Constraints(at_most={("rain", "promo", "temp"): 2}, at_least={"noise": 1})
    model = AutoSBSForecaster(constraints=rules).fit(Y, X)
    assert {name.split("_")[0] for name in model.selected_features_} == {"promo", "temp", "noise"}
    assert len(model.selected_features_) > 3 and model.importances_["rain"] == 0


def test_unknown_drivers_are_forecast_and_widen_the_intervals():
    (y, y_next), (table, future), _ = (split(own, 60) for own in shops(n_days=300))
    model = AutoSBSForecaster(unknown=["temp", "promo"]).fit(y, table, fh=range(1, 61))
    forecast, known = model.predict(X=future), future[["rain", "noise"]]
    assert_frame_equal(forecast, model.predict(X=known))
    low, high = model.predict_interval(X=known, coverage=0.8).to_numpy().T
    assert 0.72 < y_next["sales"].between(low, high).mean() < 0.9
    assert abs((forecast - y_next).mean(axis=None)) < 0.8
    assert_allclose(model.predict_contributions(X=known).sum(axis=1), forecast["sales"])


def test_an_unknown_driver_keeps_its_trend():
    rng, months = np.random.default_rng(0), pd.period_range("2010-01", periods=132, freq="M")
    income = pd.DataFrame({"income": np.cumsum(rng.normal(1, 1, 132))}, months)
    y = 3 * income["income"] + rng.normal(0, 0.3, 132)
    model = AutoSBSForecaster(unknown="income").fit(y[:120], income[:120], fh=range(1, 13))
    assert model.predict().iloc[-1] - y.iloc[119] == pytest.approx(36, abs=8)
    spread = np.sqrt(model.predict_var().iloc[[0, -1], 0])
    assert spread.tolist() == pytest.approx([3, 3 * np.sqrt(12)], rel=0.35)


def test_a_multiplicative_series_gets_the_logarithm_and_its_mean():
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-04", periods=300)
    median = np.exp(3 + (days.day_of_week == 5))
    y = pd.DataFrame(median[:, None] * rng.lognormal(0, 0.5, (300, 4)), days)
    model = AutoSBSForecaster(blend=False).fit(y[:-14], fh=FH)
    assert model.power_ == 0
    ratio = model.predict().to_numpy() / median[-14:, None]
    assert ratio.mean() == pytest.approx(np.exp(0.5**2 / 2), rel=0.05)


def test_a_target_that_was_never_negative_stays_so():
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-02", periods=120)
    y = pd.DataFrame({"rare": rng.poisson(0.2, 120), "dying": np.linspace(60, 1, 120)}, days)
    model = AutoSBSForecaster().fit(y, fh=range(1, 29))
    for result in (model.predict(), model.predict_interval(), model.sample_paths(n_paths=50)):
        assert result.min(axis=None) >= 0
    assert model.predict()["rare"].mean() == pytest.approx(0.2, abs=0.1)
    assert AutoSBSForecaster().fit(y["dying"] - 2).predict([20]).iloc[0] < -5


def test_holidays_are_learnt_and_credited():
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", "2023-11-26")
    thanksgiving = days.isin(pd.to_datetime(["2021-11-25", "2022-11-24", "2023-11-23"]))
    y = pd.Series(100 - 60 * thanksgiving + 30 * np.roll(thanksgiving, 1), days) + rng.normal(
        0, 2, len(days)
    )
    model = AutoSBSForecaster("US").fit(y[:-7], fh=range(1, 8))
    assert model.periods_ == (7, 365.25)
    holidays = model.predict_contributions()["(holidays)"]
    assert holidays["2023-11-23"] < -35 and holidays["2023-11-24"] > 15
    assert holidays[:2].abs().max() < 2


def test_the_spread_follows_the_year():
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=1000)
    scale = np.exp(0.7 * np.cos(2 * np.pi * np.arange(1000 + 365) / 365.25))
    y = pd.DataFrame(scale[:1000, None] * rng.standard_normal((1000, 2)), days)
    spread = np.sqrt(AutoSBSForecaster(blend=False).fit(y).predict_var(range(1, 366)))
    assert_allclose(spread[0], scale[1000:], rtol=0.3)


def test_totals_allow_for_series_that_move_together():
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-02", periods=300)
    errors = np.sqrt(0.6) * rng.standard_normal((300, 1)) + np.sqrt(0.4) * rng.standard_normal(
        (300, 8)
    )
    model = AutoSBSForecaster(blend=False).fit(pd.DataFrame(errors, days), fh=[1, 2])
    total = model.predict_total(coverage=0.8)
    width = (total["upper"] - total["lower"]).mean()
    assert width == pytest.approx(2 * 1.28 * np.sqrt(8 + 56 * 0.6), rel=0.2)


@pytest.mark.parametrize("n_samples", [6, 9, 14, 30])
def test_short_trending_series_go_on_without_blowing_up(n_samples):
    rng = np.random.default_rng(n_samples)
    y = pd.Series(100 * 1.08 ** np.arange(n_samples + 6) * rng.lognormal(0, 0.03, n_samples + 6))
    forecast = AutoSBSForecaster().fit(y[:-6]).predict(range(1, 7))
    assert y.iloc[-7] < forecast.iloc[-1] < 1.3 * y.iloc[-1]


def test_many_series_learn_from_a_sample_and_are_all_forecast():
    (y, _), (table, future), (_, truth) = map(split, shops(n_series=45, n_days=70))
    model = AutoSBSForecaster(blend=False).fit(y, table.drop(columns="noise"), fh=FH)
    forecast = model.predict(X=future).reindex(truth.index)
    assert rmse(forecast, truth) < 0.13 * truth.std()
