import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_sbs._data._time_grid import TimeGrid, refuse_duplicate_times

PERIODS = {
    "15min": 96, "h": 24, "8h": 3, "D": 7, "2D": 1, "B": 5, "W-WED": 52, "2W": 26, "MS": 12,
    "ME": 12, "BME": 12, "BMS": 12, "2MS": 6, "QS": 4, "QE": 4, "YS": 1, "YE-JUN": 1,
}  # fmt: skip
KEPT = np.random.default_rng(0).permutation(np.delete(np.arange(40), [3, 4, 17]))


@pytest.mark.parametrize("tz", [None, "Europe/London"])
@pytest.mark.parametrize("freq", PERIODS)
def test_time_index_shuffled_with_skipped_dates(freq, tz):
    full = pd.date_range("2021-03-27", periods=60, freq=freq, tz=tz, name="date")
    grid = pickle.loads(pickle.dumps(TimeGrid.infer(full[5:][KEPT])))
    assert_array_equal(grid.positions(full), np.arange(-5, 55))
    pd.testing.assert_index_equal(grid.times(np.arange(-5, 55)), full)
    assert grid.default_sp == TimeGrid.infer(full).default_sp == PERIODS[freq]


@pytest.mark.parametrize(
    ("full", "sp"),
    [
        (pd.period_range("2020-01", periods=50, freq="M"), 12),
        (pd.period_range("2020-01", periods=50, freq="Q"), 4),
        (pd.period_range("2020-01", periods=50, freq="2h"), 12),
        (pd.Index(np.arange(1900, 2150, 5)), 1),
        (pd.date_range("2020-01-15", periods=50, freq=pd.DateOffset(months=1)), 12),
        (pd.date_range("2021-10-30", periods=50, freq="h", tz="Europe/London"), 24),
        (pd.date_range("2021-03-25", periods=50, freq="8h").tz_localize("Europe/London"), 3),
    ],
)
def test_time_index_of_periods_integers_and_clock_changes(full, sp):
    grid = TimeGrid.infer(full[KEPT])
    assert_array_equal(grid.positions(full), np.arange(50))
    pd.testing.assert_index_equal(grid.times(np.arange(50)), full)
    assert grid.default_sp == sp


@pytest.mark.parametrize(("freq", "stray"), [("D", "2020-01-09 12:00"), ("MS", "2020-03-04")])
def test_a_stray_date_is_named(freq, stray):
    dates = pd.date_range("2020", periods=30, freq=freq).append(pd.to_datetime([stray]))
    with pytest.raises(ValueError, match=f"{stray}.* is off the time grid"):
        TimeGrid.infer(dates)


def test_times_of_another_kind_are_refused():
    with pytest.raises(ValueError, match="holds integers.*had dates"):
        TimeGrid.infer(pd.date_range("2020", periods=3)).positions([1, 2])
    with pytest.raises(ValueError, match="holds 'Monday'"):
        TimeGrid.infer(["Monday", "Tuesday"])


def test_duplicate_dates_are_named():
    index = pd.MultiIndex.from_tuples([("a", 1), ("b", 1), ("b", 1)])
    with pytest.raises(ValueError, match="1 in series 'b'"):
        refuse_duplicate_times(index)
