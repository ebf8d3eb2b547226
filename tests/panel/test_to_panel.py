from io import StringIO

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from sktime.datatypes import check_is_mtype, get_cutoff

from sklearn_sbs.panel import to_panel

DATES = pd.date_range("2024-01-08", periods=30)
CLEAN = pd.DataFrame(
    {
        "site": np.repeat(["north", "south"], 30),
        "date": np.tile(DATES, 2),
        "faults": np.arange(60) * 100,
        "rain": np.arange(60) * 50.25 - 100,
    }
)
EXPECTED = CLEAN.set_index(["site", "date"]).astype(float)


def read(table, **options):
    y, X = to_panel(table, **{"series": "site", "time": "date", "target": "faults"} | options)
    return y.join(X)


def assert_clean(table, **options):
    panel = read(table, **options)
    assert panel.index.tolist() == EXPECTED.index.tolist()
    assert_frame_equal(panel.set_axis(EXPECTED.index), EXPECTED)


def spelled(spelling):
    return CLEAN.assign(date=CLEAN["date"].dt.strftime(spelling))


def test_labels_and_order_shuffled_rows_make_an_sktime_panel():
    table = CLEAN.sample(frac=1, random_state=0)
    before = table.copy()
    assert_clean(table)
    assert check_is_mtype(read(table), "pd-multiindex", "Panel")
    assert_frame_equal(table, before)


@pytest.mark.parametrize("rows", [slice(None), slice(5, 50)])
def test_time_index_sktime_finds_the_panel_s_frequency(rows):
    assert get_cutoff(read(CLEAN)[rows], return_index=True).freq == "D"


def test_several_levels_one_series_and_no_candidates():
    panel = read(CLEAN.assign(region="west"), series=["region", "site"])
    assert check_is_mtype(panel, "pd_multiindex_hier", "Hierarchical")
    y, X = to_panel(CLEAN[:30], time="date", target=["faults", "rain"], columns=[])
    assert X is None
    assert y.index.freq == "D"
    assert y.shape == (30, 2)


@pytest.mark.parametrize(
    "table",
    [
        CLEAN.convert_dtypes(),
        CLEAN.convert_dtypes(dtype_backend="pyarrow"),
        CLEAN.astype({"site": "category", "rain": "float32"}),
        CLEAN.astype(object),
        CLEAN.astype(str),
        CLEAN.assign(date=CLEAN["date"].dt.date),
        CLEAN.set_index(["date", "site"]),
        pl.from_pandas(CLEAN),
    ],
)
def test_types(table):
    assert_clean(table)


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%m-%d-%y", "%Y%m%d",
     "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a %d/%m/%Y", "%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M:%S"],
)  # fmt: skip
def test_dates_as_text(spelling):
    assert_clean(pd.read_csv(StringIO(spelled(spelling).to_csv(index=False))))


def test_ambiguous_dates_name_the_argument_that_settles_them():
    early = spelled("%d/%m/%Y")[:4]
    with pytest.raises(ValueError, match="'08/01/2024' in row 0.*dayfirst=True"):
        read(early)
    assert read(early, dayfirst=True).index.levels[1].tolist() == DATES[:4].tolist()

    with pytest.raises(ValueError, match="first or last.*date_format"):
        read(spelled("%y-%m-%d"))
    assert_clean(spelled("%y-%m-%d"), date_format="%y-%m-%d")

    serial = CLEAN.assign(date=(CLEAN["date"] - pd.Timestamp("1899-12-30")).dt.days)
    with pytest.raises(ValueError, match="date_format='excel'"):
        read(serial)
    assert_clean(serial, date_format="excel")
    assert read(serial, date_format="integer").index[0] == ("north", 45299)


@pytest.mark.parametrize("cell", ["Total", "Jan 5", "today", "01/30/2024", "31/02/2024"])
def test_a_bad_date_is_named(cell):
    table = spelled("%d/%m/%Y")
    table.loc[7, "date"] = cell
    with pytest.raises(ValueError, match=f"'date' holds '{cell}' in row 7"):
        read(table)


@pytest.mark.parametrize("freq", ["h", "D"])
def test_time_index_as_text_across_a_clock_change(freq):
    times = pd.date_range("2024-10-26 12:00", periods=30, freq=freq, tz="Europe/London")
    y, _ = to_panel(pd.DataFrame({"t": times.astype(str), "y": 1}), time="t", target="y")
    assert len(y) == 30
    assert y.index.freq == freq


def test_stray_spaces_empty_rows_and_saved_row_numbers():
    lines = CLEAN.to_csv().replace(",", " , ").splitlines()
    lines[0] = ", site , date,faults ,rain,"
    text = "\n".join([*lines[:9], ",,,,", " , , , , ", *lines[9:]])
    assert_clean(pd.read_csv(StringIO(text)))


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "\u202f,", "'."])
def test_numbers_as_text(marks):
    text = CLEAN["rain"].map(
        lambda x: f"{x:,.2f}".translate(str.maketrans(",.-", marks + "\u2212"))
    )
    assert_clean(CLEAN.assign(rain=text))


def test_an_ambiguous_comma_names_the_argument_that_settles_it():
    table = CLEAN.assign(faults=CLEAN["faults"].map("{:,}".format))
    with pytest.raises(ValueError, match="'1,000' in row 10.*decimal=','"):
        read(table)
    assert_clean(table, decimal=".")
    assert read(table, decimal=",")["faults"].iloc[12] == 1.2


def test_thousands_that_the_reader_took_for_decimals_are_refused():
    text = "site;date;faults;rain\na;1;1.200;0,5\na;2;950;1,5"
    with pytest.raises(ValueError, match="'faults' holds 1.2 .*dtype=str"):
        read(pd.read_csv(StringIO(text), sep=";"))
    assert read(pd.read_csv(StringIO(text), sep=";", dtype=str))["faults"].tolist() == [1200, 950]


def test_time_index_skipped_dates_become_missing_values():
    table = CLEAN.drop([0, 5, 59])
    panel = read(table)
    assert len(panel) == 58
    assert panel.index[panel["faults"].isna()].tolist() == [("north", DATES[5])]
    assert len(read(table, fill_gaps=False)) == 57


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([CLEAN, CLEAN[-1:]]), "2024-02-06.* in series 'south'"),
        (CLEAN.assign(note="checked"), "'note' holds 'checked'.*`columns`"),
        (CLEAN.assign(site=CLEAN["site"].mask(CLEAN.index == 3)), "'site' is empty in row 3"),
        (CLEAN.rename(columns=str.upper), "Did you mean 'SITE'"),
        (pd.read_csv(StringIO(CLEAN.to_csv(sep=";"))), "another sep, such as ';'"),
        (pd.read_csv(StringIO("Report,,,\n" + CLEAN.to_csv(index=False))), "skiprows"),
        (CLEAN[:0], "empty"),
    ],
)
def test_unusable_tables_name_the_cause(table, message):
    with pytest.raises(ValueError, match=message):
        read(table)


@pytest.mark.parametrize("label", ["North", "north."])
def test_look_alike_labels_warn(label):
    with pytest.warns(UserWarning, match="read as two series"):
        read(CLEAN.assign(site=CLEAN["site"].mask(CLEAN.index == 3, label)))
