"""A pipeline offers its forecaster's summary, paths and contributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from shops import shops, split
from sktime.transformations.boxcox import LogTransformer

from sklearn_sbs.features import HolidayIndicators, PredictorBank, SeasonalMeanAdjuster
from sklearn_sbs.forecasting import SBSForecaster, VectorSmoothing

FH = [1, 2, 3]
(Y, _), (X, X_NEXT), _ = map(split, shops(n_days=80))


def forecaster():
    return SBSForecaster(3, orders=[(1, 0, 0, 0, 0, 0)], random_state=0)


def bank():
    return PredictorBank(lags={"rain": [0, 1]})


def test_steps_on_x_give_what_the_forecaster_gives_on_their_output():
    pipeline = (bank() ** forecaster()).fit(Y, X, fh=FH)
    step = bank().fit(X)
    alone, future = forecaster().fit(Y, step.transform(X), fh=FH), step.transform(X_NEXT)
    raw = X_NEXT.sample(frac=1, random_state=0)
    assert_frame_equal(pipeline.summary(), alone.summary())
    assert_frame_equal(pipeline.diagnostics(lags=5), alone.diagnostics(lags=5))
    for method in ("sample_paths", "predict_contributions", "predict_total"):
        assert_frame_equal(getattr(pipeline, method)(X=raw), getattr(alone, method)(X=future))


def test_a_step_that_needs_no_x():
    pipeline = (HolidayIndicators("US") ** forecaster()).fit(Y, fh=FH)
    assert_allclose(pipeline.predict_contributions().sum(axis=1), pipeline.predict()["sales"])


@pytest.mark.parametrize("shape", ["panel", "wide", "one"])
def test_steps_on_y_are_undone(shape):
    y, table, future = Y, X, X_NEXT
    if shape != "panel":
        y, table, future = Y["sales"].unstack(0), X.loc["shop0"], X_NEXT.loc["shop0"]
        y = y["shop0"] if shape == "one" else y * [1, 10, 100]
    pipeline = (LogTransformer() * (bank() ** forecaster())).fit(y, table, fh=FH)
    alone = (bank() ** forecaster()).fit(np.log(y), table, fh=FH)
    paths = pipeline.sample_paths(X=future, n_paths=3)
    assert_frame_equal(paths, np.exp(alone.sample_paths(X=future, n_paths=3)))

    parts, logs = (model.predict_contributions(X=future) for model in (pipeline, alone))
    assert_allclose(parts.sum(axis=1), np.exp(logs.sum(axis=1)))
    assert_allclose(parts["(level)"], np.exp(logs["(intercept)"] + logs["(errors)"]))


def test_our_own_step_on_y_and_a_forecaster_without_reasons():
    pipeline = (SeasonalMeanAdjuster(window=None) * forecaster()).fit(Y, X, fh=FH)
    parts = pipeline.predict_contributions(X=X_NEXT)
    assert_allclose(parts.sum(axis=1), pipeline.predict(X=X_NEXT)["sales"])
    assert not hasattr(SeasonalMeanAdjuster() * VectorSmoothing(), "predict_contributions")


def test_a_notebook_shows_what_was_learnt():
    pipeline = bank() ** forecaster()
    assert "selected_features_" not in pipeline._repr_html_()
    pipeline.fit(Y, X.rename(columns={"promo": "<promo>"}))
    for model in (pipeline, pipeline.forecaster_):
        for html in (model._repr_html_(), model._repr_mimebundle_()["text/html"]):
            assert html.count("rain_lag0, &lt;promo&gt;, temp") == 1
    assert "rain: 0, 1" in pipeline.steps_[0][1]._repr_html_()
