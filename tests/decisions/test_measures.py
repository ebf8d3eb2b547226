"""The costs of buy and wait signals, against Table 5.5 of Groves (2015) and a plain loop."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_sbs.decisions import lowest_to_come
from sklearn_sbs.metrics import percent_above_optimal, purchase_costs, savings_margin

PRICES = [258, 257, 257, 257, 257, 282, 292, 330, 298, 330, 330, 222, 469, 453]
DAYS_LEFT = np.arange(14)[::-1]
MODEL = np.isin(DAYS_LEFT, [13, 10, 9, 5, 2, 0])


@pytest.mark.parametrize(
    ("buy", "cost"), [(MODEL, 289.3), (True, 306.6), (False, 453.0), (DAYS_LEFT == 2, 255.0)]
)
def test_table_5_5(buy, cost):
    costs = purchase_costs(PRICES, buy)
    assert costs["paid"].mean().round(1) == cost
    assert costs["best"].mean() == 255


def test_table_5_5_day_by_day_and_in_percent():
    costs = purchase_costs(PRICES, MODEL)
    assert costs["paid"].tolist() == [258] + [257] * 4 + [298] * 4 + [222] * 3 + [453] * 2
    assert costs["lateness"].tolist() == [-11, -8, -8, -8, -7, -3, -3, -3, -3, 0, 0, 0, 0, 0]
    assert percent_above_optimal(PRICES, MODEL) == pytest.approx(100 * (289.3 / 255 - 1), abs=0.02)
    assert savings_margin(PRICES, MODEL) == pytest.approx(100 * (1 - 289.3 / 306.6), abs=0.02)


def test_shuffled_episodes_of_unequal_length_with_skipped_dates_agree_with_a_loop():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([["c", "a", "b"], pd.date_range("2024-01-01", periods=15)])
    prices = pd.Series(rng.integers(5, 12, 45), index).sample(30, random_state=0)
    buy = pd.Series(rng.random(30) < 0.3, prices.index)
    costs = purchase_costs(prices, buy.sample(frac=1, random_state=1).swaplevel())
    target = lowest_to_come(prices)
    assert costs.index.equals(prices.index)
    for episode, start in prices.index:
        ahead = prices[episode].sort_index()[start:]
        day = next((day for day in ahead.index if buy[episode, day]), ahead.index[-1])
        lateness = 0 if ahead[day] == ahead.min() else (day - ahead.idxmin()).days
        assert costs.loc[episode, start].tolist() == [ahead[day], ahead.min(), lateness]
        assert target[episode, start] == (ahead[1:] if len(ahead) > 1 else ahead).min()
    assert set(np.sign(costs["lateness"])) == {-1, 0, 1}


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-25", periods=14, tz="Europe/London"),
        pd.period_range("2024-03", periods=14, freq="M"),
        pd.Index(-DAYS_LEFT),
    ],
)
@pytest.mark.parametrize("dtype", ["float32", "Int64", "int64[pyarrow]"])
def test_kinds_of_time_and_of_number(index, dtype):
    costs = purchase_costs(pd.Series(PRICES, index, dtype), pd.Series(MODEL, index, "boolean"))
    assert_frame_equal(costs, purchase_costs(PRICES, MODEL).set_axis(index))


@pytest.mark.parametrize(
    ("prices", "buy", "message"),
    [
        ([], [], "not empty"),
        (np.ones((3, 2)), True, "indexed by episode and date"),
        ([1, np.nan], True, "NaN in column 'prices', first at 1"),
        (["1", "2"], True, "not numeric"),
        ([1, 2], [True], "1 values and there are 2 prices"),
        ([1, 2], [0.4, 1], "buy is 0.4 at 0"),
        ([1, 2], [None, True], "NaN in column 'buy'"),
        (pd.Series([1, 2], [5, 5]), True, "duplicate dates"),
        (pd.Series(PRICES, DAYS_LEFT), MODEL, "may count the days left"),
        ([-1, -2], True, "no meaning"),
    ],
)
def test_mistakes_are_named(prices, buy, message):
    with pytest.raises(ValueError, match=message):
        percent_above_optimal(prices, buy)
