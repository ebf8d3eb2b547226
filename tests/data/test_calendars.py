"""Each calendar is written out with pandas or by hand; the grid must continue it from its start."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas import offsets

from sklearn_sbs._data._plain_grid import plain_grid
from sklearn_sbs._data._time_grid import TimeGrid

DAYS = pd.date_range("2021-01-04", "2024-12-31")
HOURS = pd.date_range("2023-03-06", "2023-05-01", freq="h")
HALVES = pd.date_range("2023-03-06", "2023-04-10", freq="30min")
MONTHS = pd.date_range("2015-01-01", periods=80, freq="MS")
WEEKS = pd.date_range("2018-01-01", periods=200, freq="W-MON")
QUARTERS = pd.period_range("2010Q1", periods=40, freq="Q")
SHOP = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 18) & (HOURS.day_of_week < 6)]


def on_day(day):
    return pd.DatetimeIndex([month + pd.DateOffset(day=day) for month in MONTHS])


def digits(dates, spelling):
    return dates.strftime(spelling).astype(int)


def numbered(per_year):
    return pd.Index([100 * year + n + 1 for year in range(2019, 2023) for n in range(per_year)])


def without_freq(times):
    return pd.Index(times.tolist())


CALENDARS = {
    "Sunday to Thursday": (DAYS[~DAYS.day_of_week.isin([4, 5])][:90], 5),
    "six days": (DAYS[DAYS.day_of_week < 6][:90], 6),
    "Monday, Wednesday, Friday": (DAYS[DAYS.day_of_week.isin([0, 2, 4])][:90], 3),
    "Tuesday and Thursday": (DAYS[DAYS.day_of_week.isin([1, 3])][:90], 2),
    "weekends": (DAYS[DAYS.day_of_week > 4][:90], 2),
    "four days on, four off": (DAYS[np.arange(len(DAYS)) % 8 < 4][:90], 4),
    "business hours": (pd.date_range("2022-01-03 09:00", periods=200, freq="bh"), 8),
    "shop hours": (SHOP, 9),
    "shop hours on a local clock": (SHOP.tz_localize("Europe/Berlin"), 9),
    "short Saturdays": (SHOP[(SHOP.day_of_week < 5) | (SHOP.hour < 13)], 49),
    "a lunch break": (SHOP[SHOP.hour != 13], 8),
    "closed at night": (HALVES[HALVES.hour >= 6], 36),
    "night shifts": (HOURS[(HOURS.hour >= 22) | (HOURS.hour < 6)], 8),
    "all hours on weekdays": (HOURS[HOURS.day_of_week < 5], 24),
    "three readings a day": (HOURS[HOURS.hour.isin([8, 12, 18])], 3),
    "five minutes": (pd.date_range("2023", periods=90, freq="5min"), 288),
    "minutes": (pd.date_range("2023", periods=90, freq="min"), 60),
    "fortnights": (WEEKS[::2], 26),
    "four weeks": (WEEKS[::4], 13),
    "thirty days": (DAYS[::30], 1),
    "1st and 15th": (pd.date_range("2019", periods=80, freq="SMS"), 24),
    "15th and last": (pd.date_range("2019", periods=80, freq="SME"), 24),
    "10th, 20th and last": (on_day(10).union(on_day(20)).union(on_day(31)), 36),
    "the 29th": (on_day(29), 12),
    "the 30th": (on_day(30), 12),
    "the 30th of each quarter": (on_day(30)[1::3], 4),
    "second Tuesday": (pd.date_range("2015", periods=80, freq="WOM-2TUE"), 12),
    "last Friday": (pd.date_range("2015", periods=80, freq=offsets.LastWeekOfMonth(weekday=4)), 12),
    "first and third Monday": (WEEKS[np.isin((WEEKS.day - 1) // 7, [0, 2])], 24),
    "the 25th or the Friday before": (on_day(26) - offsets.BDay(), 12),
    "third working day": (MONTHS - offsets.Day() + offsets.BDay(3), 12),
    "first working day but New Year's Day": (pd.date_range(
        "2015", periods=80, freq=offsets.CBMonthBegin(holidays=MONTHS[::12].tolist())), 12),
    "no midnight": (pd.date_range("2023-08-01", periods=80).tz_localize(
        "America/Santiago", nonexistent="shift_forward"), 7),
    "no midnight on the first day": (pd.date_range("2023-09-03", periods=80).tz_localize(
        "America/Santiago", nonexistent="shift_forward"), 7),
    "periods of weekdays": (DAYS[DAYS.day_of_week < 5][:90].to_period("D"), 5),
    "YYYYMM": (digits(MONTHS, "%Y%m"), 12),
    "YYYYMM of quarters": (digits(MONTHS[2::3], "%Y%m"), 4),
    "YYYYQ": (QUARTERS.year * 10 + QUARTERS.quarter, 4),
    "YYYYWW": (digits(WEEKS, "%G%V"), 52),
    "years of 52 weeks": (numbered(52), 52),
    "years of 13 periods": (numbered(13), 13),
    "YYYYMMDD": (digits(DAYS[:90], "%Y%m%d"), 7),
    "YYYYMMDD of weekdays": (digits(DAYS[DAYS.day_of_week < 5][:90], "%Y%m%d"), 5),
    "YYYYMMDD of month ends": (digits(on_day(31), "%Y%m%d"), 12),
    "YYYYMMDDHH": (digits(HOURS[:90], "%Y%m%d%H"), 24),
    "years": (pd.Index(np.arange(1980, 2030)), 1),
    "a counter that looks like a year": (pd.Index(np.arange(200_001, 200_300)), 1),
}  # fmt: skip


@pytest.mark.parametrize("skipped", [[], [7, 12]], ids=["whole", "gaps"])
@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_is_continued(name, skipped):
    full, sp = CALENDARS[name]
    known = without_freq(full[: len(full) * 3 // 4].delete(skipped))
    grid = pickle.loads(pickle.dumps(TimeGrid.infer(known[::-1])))
    positions = grid.positions(full)
    assert (np.diff(positions) == 1).all()
    assert grid.times(positions).tolist() == full.tolist()
    assert grid.default_sp == sp


@pytest.mark.parametrize(
    ("freq", "sp"),
    [
        ("bh", 8),
        (offsets.CustomBusinessHour(start="08:00", end="20:00", holidays=["2022-01-10"]), 12),
        (offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat", holidays=["2022-01-10"]), 6),
        (offsets.CustomBusinessMonthBegin(holidays=["2022-02-01"]), 12),
        ("SMS", 24),
        ("WOM-3FRI", 12),
        (offsets.FY5253Quarter(weekday=5, startingMonth=1), 4),
        (pd.DateOffset(weeks=1), 52),
    ],
)
def test_a_frequency_that_is_set_is_kept_in_a_panel(freq, sp):
    full = pd.date_range("2022-01-03 09:00", periods=30, freq=freq)
    grid = TimeGrid.infer(pd.MultiIndex.from_product([["a", "b"], full])[[0, 1, 2, 31, 32, 33]])
    assert grid.times(np.arange(30)).tolist() == full.tolist()
    assert grid.default_sp == sp


def test_the_frequency_of_a_level_is_ignored_once_rows_were_dropped():
    index = pd.MultiIndex.from_product([["a", "b"], DAYS[:70]])
    assert TimeGrid.infer(index[index.get_level_values(1).day_of_week == 0]).default_sp == 52


CLOSED = [f"{year}-{day}" for year in range(2015, 2023) for day in ("01-01", "05-01", "12-31")]
FRIDAYS = pd.date_range("2021-01-08", periods=80, freq="W-FRI")


@pytest.mark.parametrize(
    ("dates", "sp"),
    [
        (pd.date_range("2015", periods=70, freq=offsets.CBMonthBegin(holidays=CLOSED)), 12),
        (pd.date_range("2015", periods=70, freq=offsets.CBMonthEnd(holidays=CLOSED)), 12),
        (FRIDAYS - pd.to_timedelta(np.isin(np.arange(80), [12, 50, 51, 66]) * 1, "D"), 52),
        (FRIDAYS[:20] - pd.to_timedelta(np.isin(np.arange(20), [0, 5, 6, 18]) * 1, "D"), 52),
    ],
)
def test_dates_that_holidays_moved_keep_their_step_and_their_date(dates, sp):
    grid = TimeGrid.infer(without_freq(dates[:-10] if len(dates) > 20 else dates))
    positions = grid.positions(dates)
    assert (np.diff(positions) == 1).all() and grid.default_sp == sp
    assert grid.admitting(dates).times(positions).tolist() == dates.tolist()


@pytest.mark.parametrize("share", [0.05, 0.3, 0.45])
@pytest.mark.parametrize("full", [DAYS[:40], DAYS[:400], HOURS[:100], HOURS[:400], WEEKS])
def test_rows_missing_at_random_make_no_timetable(full, share):
    for seed in range(10):
        kept = np.random.default_rng(seed).permutation(len(full))[int(share * len(full)) :]
        assert TimeGrid.infer(without_freq(full[kept])).freq == full.freq


@pytest.mark.parametrize(
    "dates",
    [
        WEEKS[np.cumsum([4, 4, 5] * 7 + [4, 4, 6] + [4, 4, 5] * 7)],
        MONTHS + pd.to_timedelta(np.random.default_rng(0).integers(0, 25, 80), "D"),
        SHOP.union(pd.to_datetime(["2023-03-17 21:00"])),
        SHOP.tz_localize("Europe/Berlin").tz_convert("UTC"),
        DAYS.tz_localize("Europe/Berlin").tz_convert("UTC"),
        pd.date_range("2000", periods=20, freq=offsets.FY5253(weekday=5)).tolist(),
    ],
    ids=[
        "4-4-5",
        "any day of the month",
        "one late night",
        "hours in UTC",
        "days in UTC",
        "53 weeks",
    ],
)
def test_an_unclear_calendar_asks_for_the_frequency(dates):
    with pytest.raises(ValueError, match=r"asfreq\(freq\).*to_panel\(.*freq="):
        TimeGrid.infer(dates)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (DAYS[np.random.default_rng(0).random(len(DAYS)) < 0.3], "Most steps have no row"),
        (DAYS[DAYS.day_of_week < 5].union(DAYS[[40]]), "2021-02-13.*otherwise closed"),
        (digits(MONTHS[:12], "%Y%m"), "may be months.*to_datetime"),
        (digits(DAYS[:300], "%y%m%d"), "Most steps have no row.*to_datetime"),
        (
            pd.MultiIndex.from_arrays(
                [["a"] * 20 + ["b"] * 20, WEEKS[:20].append(WEEKS[:20] + offsets.Day(3))]
            ),
            "Series 'a' has a row only once in 2 steps",
        ),
    ],
)
def test_a_doubtful_grid_is_not_silent(times, message):
    with pytest.warns(UserWarning, match=message):
        TimeGrid.infer(times)


@pytest.mark.parametrize("year", [2204, 2042, 1923])
@pytest.mark.parametrize("full", [HOURS, DAYS[:500], SHOP, MONTHS, MONTHS.to_period("M")])
def test_a_mistyped_year_is_refused_by_name(full, year):
    stamps = full.to_timestamp() if isinstance(full, pd.PeriodIndex) else full
    typo = pd.DatetimeIndex([stamps[5].replace(year=year)])
    times = full.delete(5).append(typo if stamps is full else typo.to_period("M"))
    with pytest.raises(ValueError, match=f"{year}-.*mistyped"):
        TimeGrid.infer(times)


def test_a_period_that_counts_the_closed_days_keeps_them():
    six_days = DAYS[DAYS.day_of_week < 6][:60]
    assert TimeGrid.infer(six_days, sp=7).positions(six_days)[6] == 7
    assert TimeGrid.infer(six_days, sp=6).positions(six_days)[6] == 6


def test_a_given_frequency_settles_what_the_dates_leave_open():
    sparse = DAYS[DAYS.day_of_week == 0][:20]
    assert TimeGrid.infer(sparse, freq="D").positions(sparse)[1] == 7
    for times, freq, message in [
        (sparse, "W", "first is Monday 2021-01-04"),
        (sparse, "weekly", "no pandas frequency"),
        (DAYS[:9], "B", "2021-01-09.* is off the time grid"),
        (DAYS[:9], "W-MON", "2021-01-05.* is off the time grid"),
        (pd.RangeIndex(9), "D", "needs dates"),
    ]:
        with pytest.raises(ValueError, match=message):
            TimeGrid.infer(times, freq=freq)


def test_other_libraries_get_the_closed_times_back_or_an_error():
    with pytest.warns(UserWarning, match="Naive needs a pandas frequency.*forecast too"):
        assert plain_grid(TimeGrid.infer(SHOP), "Naive").times([8, 9]).hour.tolist() == [17, 18]
    with pytest.raises(ValueError, match="Naive needs a pandas frequency.*to_datetime"):
        plain_grid(TimeGrid.infer(numbered(13)), "Naive")
