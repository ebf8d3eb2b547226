import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.tree import DecisionTreeClassifier

from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs.forecasting import PurchaseForecaster, event_table
from sklearn_sbs.forecasting._purchase._events import Events

DAYS = pd.date_range("2024-01-01", periods=70)
DAY = pd.Timedelta(days=1)
Y = pd.DataFrame(np.random.default_rng(0).random((70, 20)) < 0.3, DAYS) * 1.0
Y.iloc[0] = 1.0


def random_events(seed, n=600):
    rng = np.random.default_rng(seed)
    known = DAYS[0] + pd.to_timedelta(rng.uniform(0, 75, n), unit="D")
    table = pd.DataFrame({"customer": rng.integers(22, size=n), "known": known})
    table["due"] = known + pd.to_timedelta(rng.integers(9, size=n), unit="D")
    table["cancelled"] = (table["known"] + 2 * DAY).where(rng.random(n) < 0.3)
    table["size"] = np.where(rng.random(n) < 0.2, np.nan, rng.gamma(2, 5, n))
    return table


def with_another_future(table, cutoff):
    """Keep what was known at the end of the cutoff day, and make up the rest."""
    end, other = DAYS[cutoff] + DAY, random_events(1)
    past = table[table["known"] < end]
    past = past.assign(cancelled=past["cancelled"].where(past["cancelled"] < end, end))
    return pd.concat([other[other["known"] >= end].assign(size=1e18), past])


def read(table, y=Y, horizon=5):
    return Events("e", table, y, TimeGrid.infer(y.index), 7, horizon)


def booked_purchases():
    day, customer = np.nonzero(Y.to_numpy())
    return pd.DataFrame({"customer": customer, "known": DAYS[day] - 2 * DAY, "due": DAYS[day]})


def forecaster(table, **options):
    tree = DecisionTreeClassifier(max_depth=4)
    return PurchaseForecaster(tree, events={"e": table}, random_state=0, **options)


@pytest.mark.parametrize("cutoff", [0, 20, 69])
def test_features_agree_with_filtering_the_table(cutoff):
    table, end = random_events(0), DAYS[cutoff] + DAY
    events, everyone, cutoffs = read(table), np.arange(20), np.full(20, cutoff)
    found = pd.DataFrame(events.features(everyone, cutoffs, np.full(20, 4.0)), columns=events.names)
    for customer in everyone:
        own = table[(table["customer"] == customer) & (table["known"] < end)].sort_values("known")
        age, sizes = (DAYS[cutoff] - own["known"].dt.normalize()).dt.days, own["size"].dropna()
        standing = own[~(own["cancelled"] < end)]
        ahead = (standing["due"].dt.normalize() - DAYS[cutoff]).dt.days
        expected = {
            "days_since": age.min() if len(own) else -1,
            "size_mean": sizes.mean() if len(sizes) else 0,
            "size_last": sizes.iloc[-1] if len(sizes) else 0,
            "days_until_due": min([*ahead[ahead > 0], 6]),
        }
        spans = {"on_cutoff": 1, "since_purchase": 4, "in_5_weeks": 35, "in_all": 999}
        for span, n_days in spans.items():
            expected[f"count_{span}"] = (age < n_days).sum()
            expected[f"size_{span}"] = own["size"][age < n_days].sum()
        assert found.loc[customer].to_dict() == pytest.approx(
            {f"e_{name}": value for name, value in expected.items()}
        )
        assert events.n_due(everyone, cutoffs, 2)[customer] == (ahead == 2).sum()


@pytest.mark.parametrize("cutoff", [5, 40])
def test_no_row_learnt_from_sees_an_event_after_its_cutoff(cutoff):
    table = random_events(0)
    ours, theirs = read(table), read(with_another_future(table, cutoff))
    for day, is_same in [(cutoff - 1, True), (cutoff, True), (cutoff + 1, False)]:
        rows = np.arange(20), np.full(20, day)
        first, second = (own.features(*rows, np.ones(20)) for own in (ours, theirs))
        assert np.array_equal(first, second) == is_same


def test_no_forecast_or_interval_sees_an_event_after_the_cutoff():
    table = random_events(0)
    first, second = (
        forecaster(own, max_samples=600).fit(Y[:60], fh=[1, 3])
        for own in (table, with_another_future(table, 59))
    )
    assert_frame_equal(first.predict(), second.predict(), check_exact=True)
    assert_frame_equal(first.predict_total(), second.predict_total(), check_exact=True)


@pytest.mark.parametrize(
    ("index", "known", "row"),
    [
        (DAYS, "2024-01-03 23:59:59", 2),
        (DAYS, "2024-01-04", 3),
        (DAYS.tz_localize("Asia/Tokyo"), "2024-01-03 16:00+00:00", 3),
        (DAYS.to_period(), "2024-01-03 23:59", 2),
        (pd.bdate_range("2024-01-01", periods=9), "2024-01-06", 5),  # a Saturday
        (pd.date_range("2024-01-07", periods=9, freq="W"), "2024-01-08", 1),
        (pd.period_range("2024-01", periods=9, freq="M"), "2024-02-29 12:00", 1),
        (pd.date_range("2024-01-01", periods=9, freq="h"), "2024-01-01 02:30", 3),
        (pd.RangeIndex(10, 19), 12, 2),
    ],
)
def test_an_event_is_first_seen_in_the_row_by_whose_end_it_was_known(index, known, row):
    known = pd.Timestamp(known) if isinstance(known, str) else known
    events = read(pd.DataFrame({"customer": [0], "known": [known]}), pd.DataFrame({0: 1.0}, index))
    days_since = events.features(np.zeros(2, int), np.array([row - 1, row]), np.ones(2))[:, 0]
    assert days_since.tolist() == [-1, 0]


def test_booked_orders_are_forecast_as_far_as_they_are_known():
    fitted = forecaster(booked_purchases()).fit(Y[:60], fh=[1, 2, 3])
    probabilities = fitted.predict_probabilities()
    assert_allclose(probabilities[:2], Y[60:62], atol=1e-6)
    assert np.abs(probabilities.iloc[2] - Y.iloc[62]).mean() > 0.25
    assert len(fitted.feature_names_) == fitted.estimators_[1].n_features_in_


@pytest.mark.parametrize("update_params", [False, True])
def test_update_takes_newer_tables(update_params):
    table = booked_purchases()
    fitted = forecaster(table[table["known"] <= DAYS[59]], total_forecaster=None, n_backtests=0)
    fitted.fit(Y[:60], fh=[1, 2]).update(Y[60:65], update_params=False)
    with pytest.warns(UserWarning, match="events.'e'. ends on 2024-02-29"):
        fitted.predict()
    fitted.update(Y[60:65], update_params=update_params, events={"e": table})
    with pytest.raises(ValueError, match="not among the tables"):
        fitted.update(Y[65:], events={"other": table})
    with pytest.raises(ValueError, match="Label them alike"):
        fitted.update(Y[65:], update_params=False, events={"e": table.assign(customer="x")})
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict_probabilities(), Y[65:67])


def test_doubtful_tables_are_named():
    table, options = booked_purchases(), {"total_forecaster": None, "n_backtests": 0}
    with pytest.warns(UserWarning, match="begins on 2024-03-01"):
        forecaster(table[table["known"] >= DAYS[60]], **options).fit(Y, fh=1)
    for bad, message in [
        (table.drop(columns="known"), "event_table"),
        (table.assign(known=table["known"].shift()), "Row 0 .* no time"),
        (table.assign(due=3), "'due' .* indexed by dates"),
        (table.assign(note="text"), "'note' .* not numeric"),
    ]:
        with pytest.raises(ValueError, match=message):
            forecaster(bad, **options).fit(Y, fh=1)
    with pytest.raises(TypeError, match="dict of named tables"):
        PurchaseForecaster(events=table).fit(Y, fh=1)


def test_event_table():
    log = pd.DataFrame(
        {
            "id": ["a ", None, "b"],
            "placed": ["13/01/2024 18:30", None, "02/01/2024 09:00"],
            "slot": [None, None, "05/01/2024"],
            "withdrawn": None,
            "items": ["3", None, None],
        }
    )
    names = {"series": "id", "known": "placed", "due": "slot", "cancelled": "withdrawn"}
    table = event_table(log, **names, values="items", dayfirst=True)
    assert table.columns.tolist() == ["customer", "known", "due", "cancelled", "items"]
    assert table["customer"].tolist() == ["a", "b"]
    assert table.loc[0, "known"] == pd.Timestamp("2024-01-13 18:30")
    assert table["due"].tolist() == [pd.NaT, pd.Timestamp("2024-01-05")]
    assert_array_equal(table["items"], [3, np.nan])
    with pytest.raises(ValueError, match="Did you mean 'placed'"):
        event_table(log, series="id", known="plaecd")
    with pytest.raises(ValueError, match="Only a booking"):
        event_table(log, series="id", known="placed", cancelled="withdrawn")
