"""The input handling that all forecasters share, seen through one that repeats the last value."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from sktime.forecasting.base import ForecastingHorizon
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs._sktime._forecaster import GridForecaster


class LastValue(GridForecaster):
    _tags = {"capability:exogenous": True}

    def _estimate(self, y, X, fh):
        self.n_fits_ = getattr(self, "n_fits_", 0) + 1
        self._advance(y, X)

    def _advance(self, y, X):
        self.seen_ = y
        if (y < 0).any(axis=None):
            raise ValueError("negative")

    def _predict(self, fh, X):
        columns = self._needed_columns(refit=False)
        rows = self._rows_of(X, self._times(self._steps(fh)), columns)
        return self._forecast_frame(self.seen_.ffill().iloc[-1, 0] + rows.sum(axis=1), fh)


def counting(index):
    return pd.Series(np.arange(len(index), dtype=float), index=index, name="y")


DAYS = counting(pd.date_range("2024-01-01", periods=30, name="date"))
PANEL = pd.concat({"b": DAYS, "a": DAYS + 100}, names=["site"]).to_frame()


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=24),
        pd.date_range("2024-01-01", periods=24, freq="B"),
        pd.date_range("2020-01-31", periods=24, freq="ME"),
        pd.date_range("2020-01-01", periods=24, freq="QS"),
        pd.date_range("2024-01-07", periods=24, freq="W"),
        pd.date_range("2024-03-30 06:00", periods=24, freq="h", tz="Europe/London"),
        pd.date_range("2024-10-06", periods=24, tz="Europe/London"),
        pd.period_range("2020-01", periods=24, freq="M"),
        pd.RangeIndex(1990, 2014),
    ],
    ids=lambda index: f"{index.dtype}-{getattr(index, 'freqstr', 1)}",
)
def test_time_index_is_inferred_from_shuffled_rows_with_a_skipped_date(index):
    y = counting(index)
    forecaster = LastValue().fit(y.iloc[:20].drop(index[7]).sample(frac=1, random_state=0))
    assert forecaster.seen_.index.tolist() == index[:20].tolist()
    assert np.flatnonzero(forecaster.seen_["y"].isna()).tolist() == [7]
    assert forecaster.predict([1, 4]).index.tolist() == index[[20, 23]].tolist()
    absolute = ForecastingHorizon(index[20:], is_relative=False)
    assert forecaster.predict(absolute).index.tolist() == index[20:].tolist()
    forecaster.update(y.iloc[[21]], update_params=False)
    assert forecaster.predict(1).to_dict() == {index[22]: 21.0}


def test_time_index_keeps_business_days_through_an_update_that_looks_daily():
    y = counting(pd.date_range("2024-01-01", periods=15, freq="B"))
    forecaster = LastValue().fit(y[:12], fh=1).update(y[12:].set_axis(list(y.index[12:])))
    assert forecaster.predict().index[0] == pd.Timestamp("2024-01-22")


def test_time_index_refuses_duplicate_and_off_grid_dates():
    with pytest.raises(ValueError, match=r"duplicate.*2024-01-03.*'b'"):
        LastValue().fit(pd.concat([PANEL, PANEL.iloc[[2]]]))
    with pytest.raises(ValueError, match="2024-01-31 12:00:00 is off the time grid"):
        LastValue().fit(DAYS).update(counting(pd.to_datetime(["2024-01-31 12:00"])))


@pytest.mark.parametrize(
    "dtype", ["int32", "float32", "Int64", "Float64", "double[pyarrow]", object]
)
def test_types_become_float64(dtype):
    assert_series_equal(LastValue().fit(DAYS.astype(dtype)).seen_["y"], DAYS)


def test_types_text_is_refused_by_name():
    with pytest.raises(TypeError, match="'weather' of X is not numeric"):
        LastValue().fit(DAYS, pd.DataFrame({"weather": "wet"}, index=DAYS.index))


def test_types_arrays_continue_where_the_data_ended():
    forecaster = LastValue().fit(np.arange(10.0), np.zeros((10, 2)))
    forecaster.update(np.array([50.0, 60.0]), np.zeros((2, 2)))
    assert len(forecaster.seen_) == 12
    assert forecaster.predict([1, 2], np.array([[1.0, 2.0], [3.0, 4.0]])).ravel().tolist() == [
        63,
        67,
    ]


def test_missing_values_are_refused_by_date_where_they_cannot_be_handled():
    class Complete(LastValue):
        _tags = {"capability:missing_values": False}

    with pytest.raises(ValueError, match=r"'y' of y has no finite value for 2024-01-05.*'b'"):
        Complete().fit(PANEL.drop(PANEL.index[4]))


def test_labels_and_order_match_X_to_a_panel_by_label():
    X = pd.concat({"a": DAYS * 0 + 1, "b": DAYS * 0 + 2}, names=["site"]).to_frame("x")
    past = PANEL.index.get_level_values("date") < "2024-01-21"
    forecaster = LastValue().fit(PANEL[past], X)
    forecast = forecaster.predict(1, X.iloc[::-1].swaplevel())
    assert forecast["y"].droplevel("date").to_dict() == {"a": 120.0, "b": 21.0}
    with pytest.raises(ValueError, match=r"no rows for the series \['a'\]"):
        forecaster.predict(1, X.loc[["b"]])
    with pytest.raises(ValueError, match="series 'c'"):
        forecaster.update(PANEL.rename({"a": "c"}), X)


def test_labels_and_order_of_levels_and_kinds_of_time():
    X = PANEL.rename(columns={"y": "x"})
    train = PANEL.groupby("site").head(20)
    assert LastValue().fit(train, X.swaplevel()).predict(1, X)["y"].tolist() == [239.0, 39.0]
    assert LastValue().fit(train.swaplevel(), X).predict(1, X)["y"].tolist() == [239.0, 39.0]
    with pytest.raises(ValueError, match="X is indexed by periods of 'D'"):
        LastValue().fit(DAYS, DAYS.to_period())


def test_updates_that_fill_in_a_missing_value_need_its_X():
    forecaster = LastValue().fit(DAYS.drop(DAYS.index[5]), DAYS.drop(DAYS.index[5]))
    with pytest.raises(ValueError, match="Pass X here too"):
        forecaster.update(DAYS)


def test_updates_merge_overlaps_and_repeats():
    forecaster = LastValue().fit(DAYS[:20])
    revised = DAYS[15:25].copy()
    revised.iloc[:2] = [np.nan, 99.0]
    forecaster.update(revised).update(revised).update(DAYS[:5])
    assert forecaster.seen_["y"].tolist() == [*range(16), 99, *range(17, 25)]
    assert forecaster.cutoff[0] == DAYS.index[24]
    assert forecaster.n_fits_ == 2


def test_updates_refit_on_data_that_had_only_advanced_the_state():
    forecaster = LastValue().fit(DAYS[:20]).update(DAYS[20:], update_params=False)
    assert forecaster.n_fits_ == 1
    assert forecaster.update(DAYS[20:]).n_fits_ == 2


def test_updates_may_cover_some_series_only():
    forecaster = LastValue().fit(PANEL.groupby("site").head(20)).update(PANEL.loc[["b"]])
    assert forecaster.predict(1)["y"].tolist() == [119.0, 29.0]


def test_updates_that_fail_leave_the_model_as_it_was():
    forecaster = LastValue().fit(PANEL.groupby("site").head(20), fh=[1, 2])
    before = forecaster.predict()
    with pytest.raises(ValueError, match="negative"):
        forecaster.update(PANEL.replace(25.0, -1.0))  # "a" is updated before "b" fails
    assert_frame_equal(forecaster.predict(), before)
    assert forecaster.cutoff[0] == DAYS.index[19]


def test_update_predict_never_sees_past_a_cutoff_and_restores_the_model():
    forecaster = LastValue().fit(DAYS[:25])
    cv = ExpandingWindowSplitter(fh=1, initial_window=1)
    forecasts = forecaster.update_predict(DAYS[20:], cv=cv)
    assert forecasts.tolist() == DAYS[20:29].tolist()
    assert forecaster.predict(1).tolist() == [24.0]
    forecaster.update_predict(DAYS[20:], cv=cv, reset_forecaster=False)
    assert forecaster.predict(1).tolist() == [28.0]


def test_update_predict_rewinds_each_series_of_a_panel_to_its_own_start():
    forecaster = LastValue().fit(PANEL.groupby("site").head(25))
    replayed = PANEL.iloc[[*range(10, 13), *range(50, 53)]]
    forecasts = forecaster.update_predict(replayed, ExpandingWindowSplitter(1, initial_window=1))
    assert forecasts.sum(axis=1).tolist() == [120, 121, 10, 11]


def test_inputs_are_not_modified():
    y = DAYS.replace(3.0, np.inf).iloc[::-1]
    original = y.copy()
    forecaster = LastValue().fit(y)
    assert_series_equal(y, original)
    y.iloc[0] = 0.0
    assert forecaster.predict(1).tolist() == [29.0]
