"""Dates and numbers in every spelling, and what readers of files do to them."""

from datetime import datetime
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from sklearn_sbs.panel import read_panel, to_panel


def times_of(cells, **options):
    table = pd.DataFrame({"t": list(cells), "y": 1.0})
    return to_panel(table, time="t", target="y", **options)[0].index.tolist()


def numbers_of(cells, **options):
    table = pd.DataFrame({"t": range(len(cells)), "y": cells})
    return to_panel(table, time="t", target="y", **options)[0]["y"].tolist()


def through_pandas(*lines, **options):
    return pd.read_csv(StringIO("\n".join(lines)), **options)


def dates(start, n, freq="D"):
    return pd.date_range(start, periods=n, freq=freq)


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        ("%d%m%Y", dates("2024-10-25", 20)),
        ("%m%d%Y", dates("2024-01-05", 40)),
        ("%d%m%y", dates("2024-10-25", 20)),
        ("%y%m%d", dates("1999-12-25", 20)),
        ("%m%Y", dates("2023-08-01", 8, "MS")),
        ("%Y.%m", dates("2024-02-01", 11, "MS")),
        ("%m.%Y", dates("2019-10-01", 6, "MS")),
        ("%m.%y", dates("2019-10-01", 6, "MS")),
    ],
)
def test_dates_that_lost_a_zero_get_it_back(spelling, expected):
    table = through_pandas("t", *expected.strftime(spelling))
    assert table["t"].dtype.kind in "if"
    assert times_of(table["t"], date_format=spelling) == expected.tolist()


def test_a_zero_that_may_have_been_lost_is_refused():
    with pytest.raises(ValueError, match="'2024.1'.*lost a zero"):
        times_of([2024.1, 2024.11, 2024.12], date_format="%Y.%m")
    with pytest.raises(ValueError, match="'2024111'.*lost a zero"):
        times_of([2024111, 2024112], date_format="%Y%m%d")
    unpadded = times_of([2024.1, 2024.2, 2024.3], date_format="%Y.%m")
    assert unpadded == dates("2024-01-01", 3, "MS").tolist()


@pytest.mark.parametrize("options", [{}, {"date_format": "%d-%b-%y"}, {"century": 1900}])
@pytest.mark.parametrize("start", ["1960", "1925", "1985"])
def test_two_digit_years_make_one_run_of_years(start, options):
    months = dates(start, 12 * (46 if start == "1925" else 39), "MS") + pd.Timedelta(days=14)
    for spelling in [options.get("date_format", "%d/%m/%y"), "%d-%b-%y"]:
        assert times_of(months.strftime(spelling), **options) == months.tolist()


@pytest.mark.parametrize("century", [1900, 2000])
def test_two_digit_years_far_from_today_need_their_century(century):
    days = dates(f"{century + 66}-12-20", 30)
    with pytest.raises(ValueError, match="two digits.*century=1900"):
        times_of(days.strftime("%d/%m/%y"))
    assert times_of(days.strftime("%d/%m/%y"), century=century) == days.tolist()


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        ("%y%m%d", dates("2024-01-25", 12)),
        ("%y%m%d", dates("2024-01-02", 12)),
        ("%d%m%y", dates("2024-01-25", 12)),
        ("%y%m", dates("2023-08-01", 12, "MS")),
        ("%m%Y", dates("2023-08-01", 12, "MS")),
        ("%y%j", dates("2023-12-25", 12)),
        ("%y-%m-%d", dates("2023-01-01", 24, "MS")),
    ],
)
def test_short_dates_ask_for_their_format(spelling, expected):
    cells = through_pandas("t", *expected.strftime(spelling))["t"]
    with pytest.raises(ValueError, match="date_format"):
        times_of(cells)
    assert times_of(cells, date_format=spelling) == expected.tolist()


@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times_ask_for_their_format(per_second):
    days = dates("2023-07-01", 4)
    cells = [per_second * int(day.timestamp()) for day in days]
    with pytest.raises(ValueError, match="date_format.*'unix'"):
        times_of(cells)
    assert times_of(cells, date_format="unix") == days.tolist()


@pytest.mark.parametrize(
    ("cells", "spelling", "expected"),
    [
        ([20233, 20234, 20241, 20242], "%Y%q", dates("2023-07-01", 4, "QS")),
        ([202351, 202352, 202401, 202402], "%G%V", dates("2023-12-18", 4, "W-MON")),
    ],
)
def test_coded_quarters_and_weeks_get_no_invented_gaps(cells, spelling, expected):
    assert times_of(cells) == cells
    assert times_of(cells, date_format=spelling) == expected.tolist()


def test_a_given_frequency_sets_the_grid():
    cells = ["2024-01-01", "2024-01-03", "2024-01-05"]
    assert times_of(cells, freq="D") == dates("2024-01-01", 5).tolist()
    with pytest.raises(ValueError, match="cannot go with fill_gaps=False"):
        times_of(cells, freq="D", fill_gaps=False)


@pytest.mark.parametrize(
    "counts", [range(1, 400), range(1990, 2030), range(100, 900, 50), range(100_000, 100_200)]
)
def test_plain_counts_stay_integers(counts):
    assert times_of(counts) == list(counts)


@pytest.mark.parametrize("spelling", ["{}/{:02}", "{}-{:02}", "FY {}/20{:02}"])
def test_fiscal_years_are_named_by_their_first_year(spelling):
    years = list(range(2008, 2012))
    assert times_of(spelling.format(year, year - 1999) for year in years) == years


@pytest.mark.parametrize(
    ("cells", "start", "freq"),
    [
        (["2023Q4", "2024-Q1", "Q2 2024"], "2023-10-01", "QS"),
        (["2024-W52", "2025-W01", "2025W2"], "2024-12-23", "W-MON"),
        (["2023M12", "2024-01", "02/2024"], "2023-12-01", "MS"),
        (["12.2023", "01.2024", "02.2024"], "2023-12-01", "MS"),
        (["Dec-23", "Jan-24", "Feb-24"], "2023-12-01", "MS"),
        (["01/11/2023", "01/12/2023", "01/01/2024"], "2023-11-01", "MS"),
        (["11/1/2023", "12/1/2023", "1/1/2024"], "2023-11-01", "MS"),
        (["févr. 2024", "März 2024", "abril de 2024"], "2024-02-01", "MS"),
        (["2024年1月31日", "2024. 2. 1.", "2. Februar 2024"], "2024-01-31", "D"),
        (["Mi, 31.01.2024", "jeudi 1 février 2024", "Fri 02/02/2024"], "2024-01-31", "D"),
        (["2024-01-31 23:00", "2024-01-31 24:00", "2024-02-01 01:00"], "2024-01-31 23:00", "h"),
        (["31 01 2024", "01 02 2024", "02 02 2024"], "2024-01-31", "D"),
        (["1/31/24 11:00 PM", "2/1/24", "2/1/24 1:00 am"], "2024-01-31 23:00", "h"),
    ],
)
def test_dates_as_text_in_other_spellings(cells, start, freq):
    assert times_of(cells) == dates(start, 3, freq).tolist()


@pytest.mark.parametrize(
    "cells",
    [["Jan-24", "Jan-25", "Jan-26"], ["2024-12-01", "2024-13-01"], ["2024-W53", "2025-W01"]],
)
def test_dates_that_pandas_would_guess_at_are_refused(cells):
    with pytest.raises(ValueError, match="cannot be read as a date"):
        times_of(cells)


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    cells = [datetime(2024, 11, 1), datetime(2024, 12, 1), "13/01/2024", "14/01/2024"]
    with pytest.raises(ValueError, match="swapped their day and month"):
        times_of(cells)


@pytest.mark.parametrize(
    ("parts", "start", "freq"),
    [
        ({"Year": [2023, 2024], "Month": [12, 1]}, "2023-12-01", "MS"),
        ({"year": [2023, 2024], "month": ["Dec", "Jan"]}, "2023-12-01", "MS"),
        ({"year": [2023, 2024], "quarter": ["Q4", "Q1"]}, "2023-10-01", "QS"),
        ({"year": [2023, 2024], "week": [52, 1]}, "2023-12-25", "W-MON"),
        ({"year": 2024, "month": 1, "day": [1, 2], "hour": [23, 0]}, "2024-01-01 23:00", "h"),
        ({"date": "31/01/2024", "at": ["23:30", "24:00"]}, "2024-01-31 23:30", "30min"),
    ],
)
def test_times_in_several_columns(parts, start, freq):
    y, X = to_panel(pd.DataFrame(parts).assign(y=1), time=list(parts), target="y")
    assert y.index.tolist() == dates(start, 2, freq).tolist()
    assert X is None


def test_a_time_column_of_unknown_meaning_is_refused():
    table = pd.DataFrame({"date": "2024-01-31", "slot": [1, 2], "y": 1})
    with pytest.raises(ValueError, match="do not make a time"):
        to_panel(table, time=["date", "slot"], target="y")


@pytest.mark.parametrize(
    "cells",
    [
        ["$1,200.50", "($3.00)", "$ -"],
        ["1.200,50 €", "-3,- €", "0"],
        ["CHF 1'200.50", "CHF -3", "CHF 0.00"],
        ["1200.5 kg", "3- kg", "0kg"],
        ["1200.5%", "\u22123%", "0"],
        ["1.2005E+03", "\uff0d\uff13", "FALSE"],
        ['="1200.5"', -3, 0.0],
    ],
)
def test_numbers_with_currencies_units_and_accounting_signs(cells):
    assert numbers_of(cells) == [1200.5, -3, 0]


@pytest.mark.parametrize(
    "cells",
    [["5 kg", "6 kg", "300 g"], ["950", "1.2k"], ["$5", "€5"], ["0.05", "0.1", "5%"], ["1-2"]],
)
def test_numbers_in_mixed_or_scaled_units_are_refused(cells):
    with pytest.raises(ValueError, match="not a number"):
        numbers_of(cells)


@pytest.mark.parametrize(
    "cells", [["1.000", "2.000", "500"], ["1.000", "2.000", "3.000"], ["1.000", "", "500"]]
)
def test_round_thousands_beside_decimal_commas(cells):
    lines = ["t;y;x", *(f"{t};{cell};0,5" for t, cell in enumerate(cells))]
    with pytest.raises(ValueError, match="'y' holds 1.0 .*thousands"):
        to_panel(through_pandas(*lines, sep=";"), time="t", target="y")
    y, _ = read_panel(StringIO("\n".join(lines)), time="t", target="y")
    assert y["y"].iloc[0] == 1000


@pytest.mark.parametrize("middle", ["1;;0,5", ";;"])
def test_whole_numbers_with_gaps_beside_decimal_commas_are_read(middle):
    table = through_pandas("t;y;x", "0;3;0,5", middle, "2;5;1,5", "3;4;2", sep=";")
    assert to_panel(table, time="t", target="y")[0]["y"].dropna().tolist() == [3, 5, 4]


@pytest.mark.parametrize(
    ("header", "row", "series"),
    [
        ("site,t,y,x", "a,2024-01-0{n},10{n},0.5,", "site"),
        ("site,t,y,x", "a,2024-01-0{n},10{n},0.5,,", "site"),
        ("site,t,y,x", "a,2024-01-0{n},10{n},0.5,7", "site"),
        ("site,t,y,x", "7,2024-01-0{n},10{n},0.5,", "site"),
        ("t,y,x", "2024-01-0{n},10{n},0.5,", None),
        ("t,y", "{n},10{n},", None),
    ],
)
def test_columns_that_pandas_shifted_are_refused(header, row, series):
    table = through_pandas(header, *(row.format(n=n) for n in range(1, 5)))
    with pytest.raises(ValueError, match="trailing comma.*index_col=False"):
        to_panel(table, series=series, time="t", target="y")


@pytest.mark.parametrize("order", ["site", "date"])
@pytest.mark.parametrize("n_saves", [1, 2])
def test_row_numbers_that_restart_are_dropped(order, n_saves):
    parts = [pd.DataFrame({"site": s, "date": dates("2024", 6), "y": 1.5, "x": 2}) for s in "ab"]
    table = pd.concat(parts).sort_values(order, kind="stable")
    for _ in range(n_saves):
        table = through_pandas(table.to_csv())
    assert list(to_panel(table, series="site", time="date", target="y")[1]) == ["x"]


def test_only_a_counting_column_named_index_is_dropped():
    table = pd.DataFrame({"t": range(5), "y": 1.5, "x": 2})
    assert list(to_panel(table.reset_index(), time="t", target="y")[1]) == ["x"]
    priced = table.assign(index=[100, 101, 102, 103, 104])
    assert list(to_panel(priced, time="t", target="y")[1]) == ["x", "index"]


def test_categories_in_a_table():
    table = pd.DataFrame({"t": [1, 2, 4], "y": 1, "sky": ["rain", "sun", "rain"], "k": [1, 2, 3]})
    _, X = to_panel(table.astype({"sky": "category"}), time="t", target="y", categorical="k")
    assert X["sky"].astype(object).tolist() == ["rain", "sun", np.nan, "rain"]
    assert X["k"].cat.categories.tolist() == ["1", "2", "3"]
    with pytest.warns(UserWarning, match="'k' are read as quantities"):
        _, X = to_panel(table.astype({"k": "category"}), time="t", target="y", columns="k")
    assert X["k"].sum() == 6
