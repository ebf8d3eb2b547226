import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import calibration_curve
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import PinballLoss
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs.metrics import (
    CoverageWidthCriterion,
    IntervalScore,
    MeanSquaredLogAccuracyRatio,
    expected_calibration_error,
)


def intervals(lower, upper, coverage=0.95, name="y"):
    return pd.DataFrame({(name, coverage, "lower"): lower, (name, coverage, "upper"): upper})


@pytest.mark.parametrize(
    ("width", "misses", "published"), [(3733.15, 0, 0.3322), (32769.51, 3, 126.91)]
)
def test_coverage_width_criterion_gives_the_published_values(width, misses, published):
    y = pd.Series(np.linspace(0, 11237.7, 24))
    lower = y - width / 2
    lower[:misses] += width
    score = CoverageWidthCriterion()(y, intervals(lower, lower + width))
    assert score == pytest.approx(published, rel=1e-4)


def test_interval_score_is_a_multiple_of_the_pinball_loss():
    y, lower = np.random.default_rng(0).normal(size=(2, 50))
    quantiles = pd.DataFrame({("y", 0.1): lower, ("y", 0.9): lower + 1})
    expected = PinballLoss()(pd.Series(y), quantiles) * 4 / 0.2
    assert IntervalScore()(y, intervals(lower, lower + 1, 0.8)) == pytest.approx(expected)


def test_only_the_interval_score_punishes_zero_width():
    y, points = pd.Series([1.0, 2.0]), intervals([0, 0], [0, 0])
    assert CoverageWidthCriterion()(y, points) == 0
    assert IntervalScore()(y, points) == pytest.approx(60)


def test_labels_and_order():
    y = pd.DataFrame({"b": [10.0, 20.0], "a": [1.0, 2.0]})
    bands = [
        intervals(y[s] - w, y[s] + w, c, s) for s, w in [("a", 1), ("b", 3)] for c in (0.5, 0.9)
    ]
    scores = IntervalScore(multioutput="raw_values")(y[::-1], pd.concat(bands, axis=1))
    assert scores.to_dict() == {"b": 6, "a": 2}


def test_each_series_of_a_panel_has_its_own_range():
    index = pd.MultiIndex.from_product([["a", "b"], [0, 1]])
    y = pd.Series([0.0, 4.0, 100.0, 120.0], index=index)
    assert CoverageWidthCriterion()(y, intervals(y - 1, y + 1)) == pytest.approx((0.5 + 0.1) / 2)


def test_missing_values_are_left_out():
    bands = intervals([0, 0, 0], [2, 50, 2])
    assert IntervalScore()(pd.Series([1, None, 1], dtype="Int64"), bands) == 2
    assert IntervalScore()(pd.Series([1, 1], index=[0, 2]), bands) == 2
    assert np.isnan(IntervalScore()(pd.Series([1, 1]), intervals([0, np.nan], [2, 2])))


def test_interval_metrics_name_what_is_wrong():
    y, bands = pd.Series([1.0, 1.0]), intervals([0, 0], [2, 2])
    with pytest.raises(ValueError, match="range of the actual values"):
        CoverageWidthCriterion()(y, bands)
    with pytest.raises(ValueError, match="coverage=0.8"):
        IntervalScore(0.8)(y, bands)
    with pytest.raises(ValueError, match="no interval for 2"):
        IntervalScore()(y.set_axis([1, 2]), bands)
    with pytest.raises(ValueError, match="'z' is in only one"):
        IntervalScore()(pd.DataFrame({"y": y, "z": y}), bands)
    with pytest.raises(TypeError, match="predict_interval"):
        IntervalScore()(y, y)


def test_log_accuracy_ratio():
    y, forecast, weights = np.array([0.1, 2, 30]), np.array([0.2, 1, 90]), np.array([2, 1, 0])
    squares, metric = np.log(forecast / y) ** 2, MeanSquaredLogAccuracyRatio()
    assert metric(y, forecast) == pytest.approx(squares.mean())
    assert metric(y * 1e9, forecast * 1e9) == pytest.approx(squares.mean())
    assert metric(y, forecast, sample_weight=weights) == pytest.approx(np.log(2) ** 2)
    np.testing.assert_allclose(metric.evaluate_by_index(y, forecast), squares)
    with pytest.raises(ValueError, match="y_true is 0 .* at 1"):
        metric(np.array([1.0, 0.0]), np.ones(2))


def test_log_accuracy_ratio_matches_rows_levels_and_columns_by_label():
    days = pd.date_range("2024-01-01", periods=3)
    index = pd.MultiIndex.from_product([[30, 4], days], names=["site", "date"])
    rng, metric = np.random.default_rng(0), MeanSquaredLogAccuracyRatio
    y, forecast = (pd.DataFrame(rng.uniform(1, 9, (6, 2)), index, [1, 0]) for _ in range(2))
    squares, shuffled = np.log(forecast / y) ** 2, forecast.iloc[::-1, ::-1].swaplevel()
    assert metric()(y.sample(frac=1, random_state=0), shuffled) == pytest.approx(
        squares.mean(axis=None)
    )
    by_site = metric(multilevel="raw_values")(y, shuffled).iloc[:, 0]
    assert by_site.to_dict() == pytest.approx(squares.mean(axis=1).groupby("site").mean().to_dict())
    weights = pd.Series([3.0, 0, 0], days)
    for given in (weights, weights.to_numpy()[::-1]):
        score = metric()(y.loc[4][::-1], forecast.loc[4], sample_weight=given)
        assert score == pytest.approx(squares.loc[4].iloc[0].mean())
    assert metric()(y[1], forecast[1].reset_index(drop=True)) == pytest.approx(squares[1].mean())
    with pytest.raises(ValueError, match="no forecast for 2024-01-01.* in series 30"):
        metric()(y, forecast[1:])
    with pytest.raises(ValueError, match="y_pred is -.* in series 30"):
        metric()(y, -forecast)


@pytest.mark.parametrize(
    "scoring", [IntervalScore(0.8), CoverageWidthCriterion(0.8), MeanSquaredLogAccuracyRatio()]
)
def test_metrics_score_a_search(scoring):
    noise = np.random.default_rng(0).normal(size=120)
    y = pd.Series(np.tile([10.0, 50, 20, 80], 30) + noise)
    cv = ExpandingWindowSplitter(fh=range(1, 21), initial_window=100)
    search = ForecastingGridSearchCV(
        NaiveForecaster(), cv, {"sp": [1, 4]}, scoring=scoring, error_score="raise"
    )
    assert search.fit(y).best_params_ == {"sp": 4}


@pytest.mark.parametrize("strategy", ["uniform", "quantile"])
def test_calibration_error_agrees_with_the_calibration_curve(strategy):
    rng = np.random.default_rng(0)
    proba = rng.permutation(np.linspace(0.0005, 0.9995, 1000))  # 100 in every bin
    outcomes = rng.random(1000) < proba**2
    observed, predicted = calibration_curve(outcomes, proba, n_bins=10, strategy=strategy)
    error = expected_calibration_error(outcomes, proba, strategy=strategy)
    assert error == pytest.approx(np.abs(observed - predicted).mean())
    assert error > 0.1


def test_calibration_error_matches_labels_and_refuses_bad_input():
    outcomes = pd.DataFrame({"a": [True, False], "b": [False, False]})
    assert expected_calibration_error(outcomes, outcomes.astype(float).iloc[::-1, ::-1]) == 0
    stacked = outcomes.rename_axis(index="day", columns="customer").stack()
    assert expected_calibration_error(stacked.swaplevel()[::-1], stacked.to_frame() * 1.0) == 0
    with pytest.raises(ValueError, match="repeated labels"):
        expected_calibration_error(stacked.droplevel(0), stacked.droplevel(0)[::-1])
    with pytest.raises(ValueError, match="0 or 1"):
        expected_calibration_error([0, 2], [0.1, 0.2])
    with pytest.raises(ValueError, match="from 0 to 1"):
        expected_calibration_error([0, 1], [0.1, np.nan])
    with pytest.raises(ValueError, match="last column"):
        expected_calibration_error([0, 1], np.eye(2))
