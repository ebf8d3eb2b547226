"""backtest agrees with a loop written by hand, on tables that sktime's evaluate refuses."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from shops import shops
from sktime.forecasting.naive import NaiveForecaster

from sklearn_sbs.features import PredictorBank
from sklearn_sbs.forecasting import AutoSBSForecaster, SBSForecaster, backtest

AR1 = SBSForecaster(orders=[(1, 0, 0, 0, 0, 0)])


def dates_of(table):
    return table.index.get_level_values(-1)


def test_forecasts_and_scores_are_those_of_a_loop():
    y, X, _ = shops(n_days=60)
    result = backtest({"ar": AR1}, y, X, horizon=5, n_origins=2, step=3)
    errors, inside = [], []
    for origin in dates_of(y).unique()[[-9, -6]]:
        past = dates_of(y) <= origin
        model = AR1.clone().fit(y[past], X[past], fh=range(1, 6))
        forecast, bounds = model.predict(X=X)["sales"], model.predict_interval(X=X, coverage=0.8)
        found = result.forecasts.xs(("ar", origin))
        np.testing.assert_allclose(found["forecast"], forecast)
        assert found["step"].tolist() == [1, 2, 3, 4, 5] * 3
        actual = y["sales"][forecast.index]
        errors.append(forecast - actual)
        inside.append(actual.between(*bounds.to_numpy().T))
    errors, scores = np.concatenate(errors), result.scores().loc["ar"]
    expected = [abs(errors).mean(), np.sqrt((errors**2).mean()), errors.mean(), np.mean(inside), 30]
    np.testing.assert_allclose(scores[["mae", "rmse", "bias", "coverage", "n"]], expected)
    assert not AR1.is_fitted
    assert "relative_mae" in repr(result)
    assert "<table" in result._repr_html_()


def test_naive_is_sktimes_seasonal_naive():
    y, _, _ = shops(n_days=40)
    result = backtest({"theirs": NaiveForecaster(sp=7)}, y, horizon=9, n_origins=2, coverage=None)
    forecasts = result.forecasts["forecast"]
    np.testing.assert_allclose(forecasts["naive"], forecasts["theirs"])
    assert result.scores()["relative_mae"].tolist() == pytest.approx([1, 1])


def test_naive_skips_gaps_and_follows_the_local_clock():
    hours = pd.date_range("2024-03-28", "2024-04-01 23:00", freq="h", tz="Europe/London")
    y = pd.Series(hours.hour, hours, dtype=float).drop(hours[60:66])
    result = backtest(AR1, y, horizon=24, n_origins=2, coverage=None)
    assert result.scores().loc["naive", "mae"] == 0


def test_relative_error_does_not_depend_on_the_size_of_a_series():
    y, X, _ = shops(n_days=60)
    sizes = pd.Series([1.0, 1000.0, 0.01], y.index.unique(0))
    plain = backtest(AR1, y, X, horizon=5, n_origins=1)
    scaled = backtest(AR1, y.mul(sizes, axis=0, level=0), X, horizon=5, n_origins=1)
    by_shop = plain.scores(by="shop")["mae"]
    ratio = (by_shop["SBSForecaster"] / by_shop["naive"]).mean()
    assert scaled.scores().loc["SBSForecaster", "relative_mae"] == pytest.approx(ratio, rel=1e-4)


def test_order_and_skipped_dates_change_nothing():
    y, X, _ = shops(n_days=60)
    y.iloc[[10, 70, 177]] = np.nan
    model = PredictorBank(lags={"rain": [0]}) ** AR1
    tidy = backtest(model, y, X, horizon=4, n_origins=1)
    messy_y = y.dropna().sample(frac=1, random_state=0).swaplevel()
    messy = backtest(model, messy_y, X.sample(frac=1, random_state=1), horizon=4, n_origins=1)
    assert_frame_equal(messy.forecasts, tidy.forecasts)
    assert tidy.scores()["n"].tolist() == [11, 11]


def test_later_values_do_not_reach_a_forecast_and_text_drivers_pass():
    y, X, _ = shops(n_days=70)
    X = X[["rain"]].assign(promo=np.where(X["promo"] > 0, "on", "off"))
    changed = y.mul(np.where(dates_of(y) > dates_of(y)[-8], 10, 1), axis=0)
    first, second = (
        backtest(AutoSBSForecaster(), own, X, horizon=7, n_origins=1).forecasts
        for own in (y, changed)
    )
    assert_frame_equal(first.drop(columns="actual"), second.drop(columns="actual"))
    assert (first["actual"] != second["actual"]).all()


def test_series_take_part_only_between_their_start_and_end():
    y, X, _ = shops(n_days=90)
    day, shop = y.groupby(level=0).cumcount(), y.index.get_level_values(0)
    kept = ~((shop == "shop1") & (day > 51)) & ~((shop == "shop2") & (day < 52))
    result = backtest(AR1, y[kept], X[kept], horizon=5, n_origins=2, step=35)
    counts = result.scores(by=["origin", "shop"])["n"]["SBSForecaster"]
    assert list(counts.droplevel(0).items()) == [
        ("shop0", 5),
        ("shop1", 2),
        ("shop0", 5),
        ("shop2", 5),
    ]


@pytest.mark.parametrize("shape", ["series", "wide", "integers", "months", "groups", "array X"])
def test_every_shape_of_data(shape):
    y, X, _ = shops(n_days=40)
    one, shared = y["sales"]["shop0"], X.loc["shop0"]
    months = pd.period_range("2020-01", periods=40, freq="M")
    y, X, levels = {
        "series": (one, shared, ["date"]),
        "wide": (y["sales"].unstack(0).iloc[:, ::-1], shared, ["shop", "date"]),
        "integers": (one.reset_index(drop=True), shared.reset_index(drop=True), ["time"]),
        "months": (one.set_axis(months), None, ["time"]),
        "groups": (pd.concat({"a": y, "b": y}), shared, ["level_0", "shop", "date"]),
        "array X": (one, shared.to_numpy(), ["date"]),
    }[shape]
    found = backtest(AR1, y, X, horizon=3, n_origins=1).forecasts
    assert found.index.names == ["model", "origin", *levels]
    last = y.groupby(level=[0, 1]).tail(3) if shape == "groups" else y.tail(3)
    own = found.xs("SBSForecaster")
    np.testing.assert_array_equal(own["actual"], last.to_numpy().ravel(order="F"))
    assert ((own["lower"] < own["forecast"]) & (own["forecast"] < own["upper"])).all()


def test_a_row_that_one_model_misses_is_scored_for_none():
    y, X, _ = shops(n_days=60)
    X.iloc[-1] = np.nan
    with pytest.warns(UserWarning) as caught:
        result = backtest(AR1, y, X, horizon=4, n_origins=1)
    assert any("gave NaN for 1 observed rows" in str(own.message) for own in caught)
    assert result.scores()["n"].tolist() == [11, 11]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": range(1, 8)}, "horizon must be an integer"),
        ({"horizon": 10}, "hold out the last 50.*Lower n_origins"),
        ({"horizon": 2, "coverage": 80}, "share such as 0.8"),
        ({"horizon": 2, "forecasters": SBSForecaster}, "must be an sktime forecaster"),
        ({"horizon": 2, "forecasters": {"naive": AR1}}, "another name"),
        ({"horizon": 2, "forecasters": SBSForecaster(sp=-1)}, "in a backtest, with the rows up to"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        backtest(**{"forecasters": AR1, "y": shops(n_days=40)[0]} | options)


def test_a_mistyped_split_is_named():
    result = backtest(AR1, shops(n_days=40)[0], horizon=2, n_origins=1)
    with pytest.raises(ValueError, match="Did you mean 'shop'"):
        result.scores(by="shops")


def test_series_that_are_called_models_stay_apart_from_ours():
    y = shops(n_days=40)[0].rename_axis(["model", "date"])
    result = backtest(AR1, y, horizon=2, n_origins=1)
    assert result.scores().index.tolist() == ["SBSForecaster", "naive"]
    assert len(result.scores(by="model_")) == 6
