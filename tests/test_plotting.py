"""The plots draw the numbers that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sktime.forecasting.compose import ForecastingPipeline
from statsmodels.tsa.stattools import acf, pacf

from sklearn_sbs import SBSRegressor, SBSRegressorCV, plotting, sbs_path
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster

TRUE = ["x0", "x2", "x4"]
WHITE_NOISE = [(0, 0, 0, 0, 0, 0)]
X, Y, _ = make_sbs_regression(
    "scaling", n_series=3, n_samples=120, n_features=6, rho=0.5, ar=0.5, random_state=0
)
TRAIN = Y.groupby("series").head(110).to_frame()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def forecaster():
    return SBSForecaster(3, orders=WHITE_NOISE).fit(TRAIN, X, fh=range(1, 6))


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_forecast_draws_each_series_with_its_past_and_its_intervals(forecaster):
    forecast, bands = forecaster.predict(X=X), forecaster.predict_interval(X=X, coverage=[0.5, 0.9])
    axes = plotting.plot_forecast(forecast, y=Y, intervals=bands, n_past=10)
    assert [ax.get_title("left") for ax in axes] == ["0", "1", "2"]
    observed, predicted = axes[1].lines
    assert_allclose(observed.get_ydata(), Y.loc[1].iloc[100:115])
    assert_allclose(predicted.get_ydata(), forecast.loc[1, "y"])
    outer = axes[1].collections[1].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(outer), np.sort(bands.loc[1, ("y", 0.9)], axis=None))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01", periods=30, freq="M"),
        pd.date_range("2024-03-30", periods=30, freq="h", tz="Europe/London"),
    ],
)
def test_forecast_takes_series_and_wide_frames_on_any_time_index(index):
    wide = pd.DataFrame({"a": np.arange(30.0), "b": np.ones(30)}, index=index)
    _, given = plt.subplots()
    assert plotting.plot_forecast(wide["a"].iloc[25:], y=wide, ax=given) is given
    ax = plotting.plot_forecast(wide.iloc[29:], y=wide, series="b")
    ax.figure.canvas.draw()
    assert ax.get_title("left") == "b" and (ax.lines[0].get_ydata() == 1).all()


def test_forecast_finds_each_series_whatever_the_order_of_levels_and_rows():
    index = pd.MultiIndex.from_product([[1, 2], [2, 1], pd.date_range("2024-01-01", periods=4)])
    y = pd.Series(np.arange(16.0), index.set_names(["region", "site", "date"]))
    forecast = y.groupby(["region", "site"]).tail(1).to_frame("calls")
    ax = plotting.plot_forecast(forecast, y=y.reorder_levels([2, 1, 0])[::-1], series=(1, 2))
    assert_allclose(ax.lines[0].get_ydata(), [0, 1, 2, 3])


def test_coefficients_of_a_forecaster_and_of_a_regressor_in_pipelines():
    forecaster = ForecastingPipeline([SBSForecaster(3, orders=WHITE_NOISE)]).fit(Y.to_frame(), X)
    regressor = make_pipeline(SBSRegressor(3, series="series")).fit(X, Y)
    expected = [f"{value:.3g}" for value in regressor[-1].coef_[:, [0, 2, 4]].ravel()]
    for model in [forecaster, regressor]:
        ax = plotting.plot_coefficients(model)
        assert texts(ax.get_xticklabels()) == TRUE
        assert texts(ax.texts) == expected


def test_coefficients_of_one_response_and_of_an_empty_subset():
    x, y = X.to_numpy(), Y.to_numpy()
    assert texts(plotting.plot_coefficients(SBSRegressor(3).fit(x, y)).get_xticklabels()) == TRUE
    assert "No predictor" in texts(plotting.plot_coefficients(SBSRegressor(0).fit(x, y)).texts)[0]


def test_size_path_marks_the_lowest_criterion():
    path = sbs_path(X, Y, series="series", n_best=2)
    ax = plotting.plot_size_path(path)
    best = path[path["rank"] == path["rank"].min()]
    assert_allclose(ax.lines[0].get_ydata(), best["bic"])
    assert texts(ax.get_legend().texts) == ["best of its size", "runners-up", "lowest, at k = 3"]


def test_selection_history_has_a_column_for_each_pass_of_a_group():
    y, x = (pd.concat({"north": frame, "south": frame}) for frame in (TRAIN, X))
    grouped = SBSForecaster(3, orders=[(1, 0, 0, 0, 0, 0)]).fit(y, x)
    ax = plotting.plot_selection_history(grouped, group="south")
    assert texts(ax.get_yticklabels()) == TRUE
    kept = [text.endswith("kept") for text in texts(ax.get_xticklabels())]
    assert kept == grouped.history_.loc["south", "best"].tolist()
    assert len(plotting.plot_residual_acf(grouped, series="north")) == 3
    with pytest.raises(ValueError, match="which group"):
        plotting.plot_selection_history(grouped)


def test_residual_correlations_agree_with_statsmodels(forecaster):
    residuals = forecaster.predict_residuals().loc[2, "y"]
    for plot, expected in [
        (plotting.plot_residual_acf, acf(residuals, nlags=8)),
        (plotting.plot_residual_pacf, pacf(residuals, nlags=8, method="ldb")),
    ]:
        bars = plot(forecaster, lags=8, series=2).containers[0]
        assert_allclose(bars.datavalues, expected[1:], atol=1e-8)


def test_shrinkage_path_has_a_panel_for_each_predictor_and_a_line_for_each_series():
    model = SBSRegressorCV(series="series", max_k=3).fit(X, Y)
    axes = plotting.plot_shrinkage_path(model)
    assert [ax.get_title("left") for ax in axes] == TRUE
    order = np.argsort(model.shrinkages_)
    assert_allclose(axes[1].lines[2].get_ydata(), model.coef_path_[order, 2, 2])


def test_mistakes_are_named(forecaster):
    with pytest.raises(NotFittedError, match="fitted SBSForecaster"):
        plotting.plot_coefficients(SBSForecaster())
    with pytest.raises(TypeError, match="SBSRegressorCV"):
        plotting.plot_shrinkage_path(forecaster)
    with pytest.raises(ValueError, match="there is no 7"):
        plotting.plot_residual_acf(forecaster, series=[0, 7])
    with pytest.raises(ValueError, match="3 panels, but ax holds 1"):
        plotting.plot_residual_acf(forecaster, ax=plt.subplots()[1])
