import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.model_selection import TimeSeriesSplit

from sklearn_sbs.model_selection import PanelTimeSeriesSplit

DATES = pd.date_range("2024-01-01", periods=30)
TABLE = pd.DataFrame(
    {"site": ["a"] * 30 + ["b"] * 20, "date": DATES.append(DATES[4:24]), "x": np.arange(50.0)}
).sample(frac=1, random_state=0)


@pytest.mark.parametrize("options", [{}, {"gap": 2, "test_size": 3, "max_train_size": 8}])
@pytest.mark.parametrize(
    ("X", "time"),
    [
        (TABLE, None),
        (TABLE, "date"),
        (TABLE.to_numpy(), 1),
        (pl.from_pandas(TABLE), "date"),
        (TABLE.set_index("date"), None),
        (TABLE.set_index(["site", "date"]), None),
        (TABLE.set_index(["date", "site"]), None),
        (TABLE.assign(date=TABLE["date"].dt.day).set_index(["date", "site"]), "date"),
    ],
)
def test_labels_and_order_folds_are_those_of_the_dates(X, time, options):
    splits = PanelTimeSeriesSplit(3, time=time, **options).split(X)
    for split, by_date in zip(splits, TimeSeriesSplit(3, **options).split(DATES), strict=True):
        for rows, days in zip(split, by_date, strict=True):
            assert rows.tolist() == np.flatnonzero(TABLE["date"].isin(DATES[days])).tolist()


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (TABLE[["x"]], {}, "does not show each row's date"),
        (TABLE, {"time": "dat"}, "Did you mean 'date'"),
        (TABLE.astype(str), {"time": "date"}, "to_datetime"),
        (TABLE, {"test_size": 10}, "30 distinct dates"),
        (TABLE, {"gap": -1}, "train on test dates"),
    ],
)
def test_bad_set_ups_name_the_cause(X, options, message):
    with pytest.raises(ValueError, match=message):
        list(PanelTimeSeriesSplit(**options).split(X))


def test_labels_and_order_a_date_column_wins_over_integer_labels_in_the_index():
    dates = pd.date_range("2024-01-01", periods=3).repeat(3)
    table = pd.DataFrame({"date": dates}, pd.Index([1, 2, 3] * 3, name="site"))
    tests = [test.tolist() for _, test in PanelTimeSeriesSplit(2).split(table)]
    assert tests == [[3, 4, 5], [6, 7, 8]]
