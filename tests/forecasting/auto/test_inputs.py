"""The kinds of input that people bring, given to AutoSBSForecaster."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from shops import rmse, shops, split
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs import Constraints
from sklearn_sbs.forecasting import AutoSBSForecaster

FH = range(1, 15)
(Y, Y_NEXT), (X, X_NEXT), (_, TRUTH) = map(split, shops(n_days=120))
DAYS = pd.date_range("2023-01-02", periods=150)


def fit(y=Y, table=X, **options):
    return AutoSBSForecaster(**options).fit(y, table, fh=FH)


@pytest.fixture
def model(_saved=[]):  # noqa: B006
    _saved[:] = _saved or [pickle.dumps(fit())]
    return pickle.loads(_saved[0])


@pytest.mark.parametrize(
    "encode",
    [
        lambda promo: promo.map({0: "none", 1: "coupon"}),
        lambda promo: promo.map({0: None, 1: "coupon"}).astype("category"),
        lambda promo: (7 * promo).astype(int).astype("category"),
        lambda promo: promo.astype("boolean"),
    ],
    ids=["text", "missing level", "integer category", "boolean"],
)
def test_text_and_categories_are_drivers(encode):
    table, future = (own.assign(promo=encode(own["promo"])) for own in (X, X_NEXT))
    given = table.copy()
    model = fit(table=table)
    assert_frame_equal(table, given)
    assert rmse(model.predict(X=future), TRUTH) < 0.8
    first, rest = (split(own, 7) for own in (Y_NEXT, future))
    for update_params in (False, True):
        model.update(first[0], rest[0], update_params=update_params)
        assert rmse(model.predict(range(1, 8), rest[1]), split(TRUTH, 7)[1]) < 0.9


def test_a_new_level_counts_as_an_average_one_until_it_is_learnt():
    table, future = (own.assign(promo=np.where(own["promo"], "tv", "no")) for own in (X, X_NEXT))
    model = fit(table=table)
    with pytest.warns(UserWarning, match="level.*'promo' in series 'shop0'"):
        parts = model.predict_contributions(X=future.assign(promo="radio"))
    assert parts["promo"].abs().max() < 0.3
    model.update(Y_NEXT + 20 * (X_NEXT[["promo"]].to_numpy()), future.replace("tv", "radio"))
    assert "promo=radio" in model.selected_features_


def test_gaps_in_a_driver_lose_no_rows():
    table = X.mask(np.random.default_rng(0).random(X.shape) < 0.02)
    table.loc["shop1", "noise"] = np.nan
    with pytest.warns(UserWarning, match="filled in from the neighbouring") as caught:
        model = fit(table=table)
    assert len(caught) == 1 and (model.diagnostics()["n_samples"] >= 102).all()
    assert rmse(model.predict(X=X_NEXT.assign(noise=0.0)), TRUTH) < 1


def test_future_drivers_are_matched_by_name_and_what_is_absent_is_named(model):
    forecast = model.predict(X=X_NEXT)
    shuffled = pd.concat([X, X_NEXT]).assign(extra="text").sample(frac=1, random_state=0)
    assert_frame_equal(model.predict(X=shuffled.iloc[:, ::-1]), forecast)
    with pytest.raises(ValueError, match="lacks the columns.*temp"):
        model.predict(X=X_NEXT.drop(columns="temp"))
    with pytest.raises(ValueError, match="Pass X"):
        model.predict()
    with pytest.raises(ValueError, match="no row for.*shop2"):
        model.predict(X=X_NEXT[:-1])
    with pytest.raises(ValueError, match=r"no future value of 'temp'.*unknown=\['temp'\]"):
        model.predict(X=X_NEXT.assign(temp=np.nan))
    last = X_NEXT.groupby(level=0).tail(1)
    with pytest.warns(UserWarning, match="filled in"):
        assert rmse(model.predict([14], last), forecast.loc[last.index]) < 0.3


def test_a_driver_in_other_units_is_held_back_with_a_warning(model):
    with pytest.warns(UserWarning, match="far beyond.*'temp'"):
        assert model.predict(X=X_NEXT.assign(temp=1e6)).max(axis=None) < 2 * Y.max(axis=None)


def test_a_first_promotion_borrows_the_effect_of_the_others():
    never = X["promo"].mask(X.index.get_level_values(0) == "shop0", 0.0)
    model = fit(Y - 8 * (X["promo"] - never).to_numpy()[:, None], X.assign(promo=never))
    with pytest.warns(UserWarning, match="borrowed.*'promo' in series 'shop0'"):
        lift = model.predict(X=X_NEXT.assign(promo=1.0))
    assert (lift - model.predict(X=X_NEXT.assign(promo=0.0))).loc["shop0"].mean(axis=None) > 5


def test_dependent_and_constant_columns_do_no_harm():
    def padded(table):
        price = (
            np.float32(9.99) * (table["temp"].astype("f4") * 3) / table["temp"].astype("f4")
        ) / 3
        return table.assign(price=price, copy=table["temp"], other=1 - table["promo"], one=1)

    model = fit(table=padded(X))
    assert rmse(model.predict(X=padded(X_NEXT)), TRUTH) < 0.9
    with pytest.warns(UserWarning, match="never varied in any series.*'price'"):
        changed = model.predict(X=padded(X_NEXT).assign(price=12.0))
    assert_frame_equal(changed, model.predict(X=padded(X_NEXT)))


def test_more_terms_than_rows():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((44, 20)), DAYS[:44])
    y = 10 + 3 * table[0] + 0.3 * rng.standard_normal(44)
    assert rmse(fit(y[:30], table[:30]).predict(X=table[30:]), y[30:]) < 1.2


def test_trivial_targets_get_the_obvious_forecast():
    table = pd.DataFrame({"x": np.random.default_rng(0).normal(10, 1, 150)}, DAYS)
    y = pd.DataFrame({"flat": 5.0, "zero": 0, "equal": table["x"], "weekly": DAYS.day_of_week})
    model = fit(y[:-14], table[:-14])
    assert_allclose(model.predict(X=table), y[-14:], atol=0.05)
    assert np.isfinite(model.predict_interval(X=table)).all(axis=None)
    alone = fit(y["flat"], table)
    assert alone.predict().eq(5).all() and not alone.optimal_
    assert alone.summary().loc[("fit", "simple")].all()
    assert_allclose(alone.predict_contributions(), np.tile([5, 0], (14, 1)))


@pytest.mark.parametrize("n_rows", [1, 3])
def test_a_newcomer_is_named_and_leaves_the_others_alone(model, n_rows):
    def with_new(table, rows):
        return pd.concat([table, table.loc[["shop0"]][rows].rename({"shop0": "new"}, level=0)])

    with pytest.warns(UserWarning, match="'new' got a simple forecast"):
        other = fit(with_new(Y, slice(-n_rows, None)), with_new(X, slice(-n_rows, None)))
    future = with_new(X_NEXT, slice(None))
    forecast = other.predict(X=future)
    assert_frame_equal(forecast.drop("new"), model.predict(X=X_NEXT), check_index_type=False)
    assert_allclose(forecast.loc["new"], Y.loc["shop0"][-n_rows:].mean(axis=None))
    assert np.isfinite(other.sample_paths(X=future, n_paths=5)).all(axis=None)


def test_series_of_unequal_length_with_gaps():
    kept = np.random.default_rng(0).random(len(Y)) > 0.1
    kept[:75], kept[106 * 2 - 1], kept[105], kept[-1] = False, True, True, True
    assert rmse(fit(Y[kept], X).predict(X=X_NEXT), TRUTH) < 1.2


@pytest.mark.parametrize("kind", ["outlier", "step", "launch"])
def test_shocks_are_listed_and_leave_the_forecast_on_the_scale_of_the_data(kind):
    y = pd.Series(np.random.default_rng(0).normal(20, 1, 150), DAYS)
    row, size, level = {"outlier": (149, 500, 20), "step": (120, 30, 50), "launch": (130, 20, 20)}[
        kind
    ]
    if kind == "launch":
        y.iloc[:row] = 0
    else:
        y.iloc[row:] += size
    model = fit(y, None)
    assert_allclose(model.predict(), level, atol=1.5)
    [(date, event)] = model.events_.droplevel(0).iterrows()
    assert (date, event["kind"]) == (DAYS[row], kind.replace("launch", "step"))
    assert event["size"] == pytest.approx(size, rel=0.1)


@pytest.mark.parametrize(("n_days", "member"), [(120, "ets"), (200, "trees")])
def test_an_update_follows_a_step_and_repeating_it_changes_nothing(n_days, member):
    (y, y_next), (table, table_next), (_, truth) = map(split, shops(n_days=n_days))
    model = fit(y, table)
    assert member in model.summary().loc["weight"].index
    (y, _), (table, future) = split(y_next + 25, 7), split(table_next, 7)
    forecast = model.update(y, table, update_params=False).predict(range(1, 8), future)
    assert rmse(forecast, split(truth + 25, 7)[1]) < 2
    assert model.events_["kind"].tolist() == ["step"] * 3
    assert_frame_equal(model.update(y, table, update_params=False).predict(X=future), forecast)
    with pytest.raises(ValueError, match="temp"):
        model.update(y_next, table_next.drop(columns="temp"))
    assert_frame_equal(model.predict(X=future), forecast)


def test_a_refit_is_a_fit_to_all_the_data(model):
    (y, _), (table, future) = split(Y_NEXT, 7), split(X_NEXT, 7)
    fresh = fit(pd.concat([Y, y]), pd.concat([X, table]))
    expected = fresh.predict(range(1, 8), future)
    assert_frame_equal(model.update(y, table).predict(range(1, 8), future), expected)


@pytest.mark.parametrize("backend", [None, "dask"])
def test_each_group_gets_its_own_model(model, backend):
    def grouped(table, other):
        return pd.concat({"east": table, "west": other}, names=["region"])

    y = grouped(Y, Y * 0 + 50 + 5 * X[["noise"]].to_numpy() + 0.1 * np.sin(Y.to_numpy() ** 2))
    both = AutoSBSForecaster().set_config(**{"backend:parallel": backend})
    both.fit(y, grouped(X, X), fh=FH)
    assert both.selected_features_["west"].tolist() == ["noise"]
    forecast = both.predict(X=grouped(X_NEXT, X_NEXT))
    assert_frame_equal(forecast.loc["east"], model.predict(X=X_NEXT))


def test_a_search_tunes_it_with_a_text_driver():
    y, table = Y.loc["shop0"], X.loc["shop0"].assign(promo=lambda own: own["promo"].astype(str))
    cv = ExpandingWindowSplitter(range(1, 8), initial_window=99)
    grid = {"constraints": [Constraints(exclude="promo"), None]}
    search = ForecastingGridSearchCV(AutoSBSForecaster(blend=False), cv, grid, error_score="raise")
    assert search.fit(y.asfreq("D"), table.asfreq("D")).best_params_ == {"constraints": None}


def test_progress_is_shown_only_on_request(capsys):
    fit(table=None, blend=False)
    assert capsys.readouterr().err == ""
    fit(table=None, blend=False, verbose=True)
    assert "Fitted" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({"country": "Narnia"}, X, "no calendar for country='Narnia'"),
        ({"subdiv": "CA"}, X, "needs its country"),
        ({"periods": [0]}, X, "periods must be"),
        ({"periods": "weekly"}, X, "periods must be"),
        ({"power": 2}, X, "power must be"),
        ({"blend": "no"}, X, "blend must be"),
        ({"time_limit": 0}, X, "time_limit must be"),
        ({"unknown": ["tmp"]}, X, "Did you mean 'temp'"),
        ({"unknown": ["temp"]}, None, "Pass X"),
        ({"constraints": Constraints(positive="temp")}, None, "Pass X"),
        ({"constraints": Constraints(positive="sky")}, X.assign(sky="a"), "'sky' is categorical"),
        ({}, X.assign(note=X["temp"].astype(str)), "'note' of X holds 318 different texts"),
        ({}, pd.concat([X["temp"]] * 150, axis=1, keys=range(150)), "limit is 2,000"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, table, message):
    with pytest.raises(ValueError, match=message):
        fit(table=table, **options)


def test_what_needs_dates_or_too_much_memory_is_refused(model):
    with pytest.raises(ValueError, match="needs dates"):
        fit(pd.Series(np.arange(30.0)), None, country="US")
    with pytest.raises(TypeError, match="'when' of X holds dates"):
        fit(table=X.assign(when=X.index.get_level_values(1)))
    with pytest.raises(ValueError, match="this model's limit"):
        fit(unknown="*", blend=False).predict([90_000])
