import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklearn_sbs.features import PredictorBank

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATES = pd.date_range("2024-01-01", periods=40, name="date")
INDEX = pd.MultiIndex.from_product([["a", "b"], DATES], names=["site", "date"])
X = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), INDEX, ["rain", "wind"])
DAY = np.tile(np.arange(40), 2)


def bank(**options):
    return PredictorBank({"rain": [0.3]}, lags={"r*": [0, 2]}, **options)


def by_pandas(table):
    rain = table["rain"].groupby("site")
    columns = {
        "rain_ewm0.3": rain.transform(lambda x: x.ewm(alpha=0.3, adjust=False).mean()),
        "rain_lag0": table["rain"],
        "rain_lag2": rain.transform(lambda x: x.shift(2, fill_value=x.iloc[0])),
    }
    return pd.DataFrame(columns).join(table["wind"])


LONG = by_pandas(X)


def test_labels_and_order_shuffled_rows_match_pandas():
    order = np.random.default_rng(0).permutation(80)
    shuffled = X.iloc[order]
    assert_frame_equal(bank().fit_transform(shuffled), LONG.iloc[order])
    assert_frame_equal(shuffled, X.iloc[order])


@pytest.mark.parametrize(("start", "stop"), [(20, 40), (20, 21), (0, 40), (15, 25), (5, 10)])
def test_later_overlapping_and_in_sample_rows_get_the_long_table_s_values(start, stop):
    fitted = pickle.loads(pickle.dumps(bank().fit(X[DAY < 20])))
    rows = np.isin(DAY, range(start, stop))
    for _ in range(2):
        assert_frame_equal(fitted.transform(X[rows]), LONG[rows])


@pytest.mark.parametrize("update_params", [True, False])
def test_updates_overlap_repeat_and_revise(update_params):
    fitted = bank().fit(X[DAY < 20].mask(X.iloc[:, :1] == X.iloc[18, 0], 99.0))
    for _ in range(2):
        fitted.update(X[np.isin(DAY, range(15, 30))], update_params=update_params)
    with pytest.raises(ValueError, match="duplicate dates.*series 'a'"):
        fitted.update(pd.concat([X + 1, X]))
    assert_frame_equal(fitted.transform(X[DAY >= 30]), LONG[DAY >= 30])


def test_unknown_history_is_named_and_never_closed_up():
    fitted = bank(missing="nan").fit(X[DAY < 20])
    with pytest.warns(UserWarning, match="unknown at 2024-01-21.* in series 'a'.*missing='carry'"):
        result = fitted.transform(X[DAY >= 23])
    assert_frame_equal(result[["rain_lag2"]].dropna(), LONG.loc[DAY >= 25, ["rain_lag2"]])


def test_a_horizon_with_gaps_is_silent_where_its_lags_are_known():
    rows = np.isin(DAY, [21, 23])
    result = PredictorBank(lags={"rain": 2}).fit(X[DAY < 20]).transform(X[rows])
    assert_frame_equal(result, LONG.loc[rows, ["rain_lag2", "wind"]])


def test_carry_fills_unknown_history_with_the_last_value():
    filled = X.mask(np.isin(DAY, [20, 21, 22])[:, None] & [True, False]).ffill()
    result = bank(missing="carry").fit(X[DAY < 20]).transform(X[DAY >= 23])
    assert_frame_equal(result, by_pandas(filled)[DAY >= 23])


def test_a_gap_after_the_history_is_bridged_with_a_warning_and_missing_values_stay():
    filled = X.mask(np.isin(DAY, [20, 21, 22])[:, None] & [True, False]).ffill()
    holed = X.mask((DAY == 30)[:, None] & [True, False])
    with pytest.warns(UserWarning, match="unknown at 2024-01-21.*last known values stand in"):
        result = bank().fit(X[DAY < 20]).transform(holed[DAY >= 23])
    day = DAY[DAY >= 23]
    assert_frame_equal(result[day < 30], by_pandas(filled)[(DAY >= 23) & (DAY < 30)])
    assert result.loc[day == 32, "rain_lag2"].isna().all()


def test_too_large_a_gap_or_output_is_refused():
    fitted = PredictorBank(lags=[1]).fit(pd.Series([1.0, 2.0, 3.0]))
    with pytest.raises(ValueError, match="from 2 to 1000000000000"):
        fitted.transform(pd.Series([1.0], [10**12]))
    with pytest.raises(ValueError, match="10,000 columns of 30,000 rows"):
        PredictorBank(lags=range(10_000)).fit_transform(pd.Series(np.zeros(30_000)))


def test_missing_values_and_skipped_dates_are_alike():
    rain = pd.DataFrame({"rain": [np.nan, 8, np.nan, 0, 4, 2]}, DATES[:6])
    halving = PredictorBank([0.5], lags=[1])
    result = halving.fit_transform(rain)
    assert_allclose(result["rain_ewm0.5"], [np.nan, 8, np.nan, 2, 3, 2.5])
    assert_allclose(result["rain_lag1"], [np.nan, np.nan, 8, np.nan, 0, 4])
    assert_frame_equal(halving.fit_transform(rain.drop(DATES[2])), result.drop(DATES[2]))


def test_an_unseen_series_is_named():
    with pytest.warns(UserWarning, match=r"\['b'\] were not seen"):
        assert_frame_equal(bank().fit(X.loc[["a"]]).transform(X), LONG)


@pytest.mark.parametrize(
    ("reshape", "series"),
    [
        (lambda table: table.swaplevel(), None),
        (lambda table: table.swaplevel(), "site"),
        (lambda table: pd.concat({"west": table}), None),
        (lambda table: table.reset_index("site"), "site"),
        (lambda table: table.reset_index("site").to_period("D"), 0),
        (lambda table: table.reset_index("site").reset_index(drop=True), "site"),
        (lambda table: table.reset_index(), "site"),
        (lambda table: table.reset_index("date"), None),
        (lambda table: table.reset_index().iloc[:, [1, 0, 2, 3]], 1),
        (lambda table: pl.from_pandas(table.reset_index()), "site"),
        (lambda table: table.convert_dtypes(dtype_backend="pyarrow"), None),
        (lambda table: pl.from_pandas(table.reset_index("site")), "site"),
    ],
)
def test_types_and_shapes_of_stacked_tables(reshape, series):
    by_date = X.sort_index(level="date")
    fitted = bank(series=series).fit(reshape(by_date[:40]))
    result = fitted.transform(reshape(by_date[40:]))
    assert result.columns.tolist() == fitted.get_feature_names_out().tolist()
    assert_allclose(result[LONG.columns].astype(float), LONG.sort_index(level="date")[40:])


def test_arrays_follow_the_training_rows():
    values = X.loc["a"].to_numpy()
    fitted = PredictorBank({0: 0.3}, lags={"x0": [0, 2]})
    result = np.vstack([fitted.fit_transform(values[:20]), fitted.transform(values[20:])])
    assert_allclose(result, LONG.loc["a"])


def test_X_when_forecasting_is_matched_by_name():
    fitted, future = bank().fit(X[DAY < 20]), X[DAY >= 20]
    assert_frame_equal(fitted.transform(future.assign(new=1).iloc[:, ::-1]), LONG[DAY >= 20])
    assert "wind" not in fitted.transform(future[["rain"]])
    with pytest.raises(ValueError, match=r"lacks the columns \['rain'\]"):
        fitted.transform(future[["wind"]])


def test_auto_neighbours_correlate_near_097_in_any_units():
    table = pd.DataFrame({"rain": np.random.default_rng(0).exponential(size=2000), "flat": 0.1})
    fitted = PredictorBank("auto").fit(table)
    neighbours = np.diag(fitted.transform(table).filter(like="rain").corr(), 1)
    assert len(neighbours) >= 6
    assert_allclose(neighbours, 0.97, atol=0.007)
    assert fitted.smooth_["flat"] == [1.0]
    assert PredictorBank("auto").fit(table * 1e-9 + 1).smooth_ == fitted.smooth_


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({"smooth": {"rian": 0.5}}, X, "Did you mean 'rain'"),
        ({"smooth": [7]}, X, "not a rate"),
        ({"lags": [-1]}, X, "not a lag"),
        ({"lags": {"rain": 1}}, X.assign(rain_lag1=0), "two columns named 'rain_lag1'"),
        ({"lags": {"rain": 1}}, X.assign(rain="wet"), "'rain' of X is not numeric"),
        ({"lags": [1], "series": "site"}, X.reset_index().assign(end=DATES[0]), "all hold dates"),
        ({"lags": {"date": 1}, "series": "site"}, X.reset_index(), "labels or dates"),
        ({"lags": range(10**9)}, X, "limit of 10,000"),
        ({"lags": [1]}, X.droplevel("site"), "duplicate dates.*series="),
        ({"missing": "zero"}, X, "missing must be"),
    ],
)
def test_bad_input_names_the_cause(options, table, message):
    with pytest.raises(ValueError, match=message):
        PredictorBank(**options).fit(table)
