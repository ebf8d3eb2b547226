"""One table, saved in the many ways of people, Windows and spreadsheets."""

import bz2
import csv
import gzip
import lzma
import shutil
import sys
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_sbs.forecasting import purchase_table
from sklearn_sbs.panel import read_panel, to_panel

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.to_datetime([f"2024-01-{day:02}" for day in range(8, 16)]).rename("date")
TABLE = pd.DataFrame(
    {
        "site": np.repeat(["Köln", "Zürich"], 8),
        "date": np.tile(DATES, 2),
        "sales": np.arange(16) * 250,
        "price": np.arange(16) * 150.25 - 100,
        "sky": ["rain", "fog, light", None, "None"] * 4,
    }
)
EXPECTED = TABLE.set_index(["site", "date"]).astype({"sales": float, "sky": "category"})
CSV = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CSV.splitlines()
ROLES = {"series": "site", "time": "date", "target": "sales"}


def read(content, **options):
    file = BytesIO(content.encode() if isinstance(content, str) else content)
    y, X = read_panel(file, **ROLES | options)
    return y if X is None else y.join(X)


def assert_clean(content, **options):
    assert_frame_equal(read(content, **options), EXPECTED, check_freq=False, check_index_type=False)


def lines(*rows):
    return "\n".join(rows) + "\n"


def workbook(**sheets):
    file = BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, (table, options) in sheets.items():
            table.to_excel(writer, sheet_name=name, **{"index": False} | options)
    return file.getvalue()


GERMAN = TABLE.assign(
    date=TABLE["date"].dt.strftime("%d.%m.%Y"),
    sales=TABLE["sales"].map("{:,}".format).str.replace(",", "."),
    price=TABLE["price"].map(lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,"))),
)
SAVED = {
    "clean": CSV,
    "Windows line ends": CSV.replace("\n", "\r\n"),
    "doubled line ends": CSV.replace("\n", "\r\r\n"),
    "Mac line ends": CSV.replace("\n", "\r"),
    "end-of-file mark": CSV + "\x1a",
    "tabs": TABLE.to_csv(index=False, sep="\t"),
    "bars": TABLE.to_csv(index=False, sep="|"),
    "spaces": TABLE.fillna("n/a").to_csv(index=False, sep=" ").replace(" 2024", "   2024"),
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "German": GERMAN.to_csv(index=False, sep=";"),
    "sep line": "sep=^\n" + TABLE.to_csv(index=False, sep="^"),
    "all quoted": TABLE.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "single quotes": TABLE.to_csv(index=False, quoting=csv.QUOTE_ALL, quotechar="'"),
    "quoted rows": pd.Series(ROWS, name=HEADER).to_csv(index=False),
    "title": lines("Sales by site and date", "", CSV),
    "title over two lines": lines('"Sales,\nall sites",,', ",,,,", CSV),
    "notes": lines("# Source: tills; unaudited", "Date,2024-03-26", CSV),
    "comment mark": "# " + CSV,
    "capitals": lines("SITE , Date,Sales,price,sky", *ROWS),
    "merged header": lines("site,date,Values,,", ",,sales,price,sky", *ROWS),
    "trailing commas": CSV.replace("\n", ",\n"),
    "trailing commas after data": lines(HEADER, *(f"{row}," for row in ROWS)),
    "empty rows": lines(HEADER, "", *ROWS[:3], ",,,,", "  ", *ROWS[3:], ",,,,,,,,"),
    "joined files": lines(HEADER, *ROWS[:8], "\ufeff" + HEADER, *ROWS[8:]),
    "row numbers": TABLE.set_axis([*range(8)] * 2).to_csv(),
    "row names of R": lines(HEADER, *(f'"{n}",{row}' for n, row in enumerate(ROWS, 1))),
    "labels once": TABLE.assign(site=TABLE["site"].mask(TABLE.index % 8 > 0)).to_csv(index=False),
    "UTF-8 with a mark": CSV.encode("utf-8-sig"),
    "UTF-16": TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "UTF-32": CSV.encode("utf-32"),
    "Windows-1252": CSV.encode("cp1252"),
    "two encodings": lines(HEADER, *ROWS[:12]).encode() + lines(*ROWS[12:]).encode("cp1252"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_text_file_gives_the_clean_result(name):
    assert_clean(SAVED[name])


def test_the_result_is_that_of_to_panel():
    expected = to_panel(pd.read_csv(StringIO(CSV)), **ROLES, columns="price")
    result = read_panel(StringIO(CSV), **ROLES, columns="price")
    for ours, theirs in zip(result, expected, strict=True):
        assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_with_one_table(tmp_path, kind):
    (folder := tmp_path / "in").mkdir()
    (folder / "sales.csv").write_text(CSV, "utf-8")
    (folder / "README.txt").write_text("Sales")
    y, _ = read_panel(shutil.make_archive(tmp_path / "one", kind, folder), **ROLES)
    assert y["sales"].tolist() == TABLE["sales"].tolist()
    (folder / "more.csv").write_text(CSV, "utf-8")
    with pytest.raises(ValueError, match="holds 2 files"):
        read_panel(shutil.make_archive(tmp_path / "two", kind, folder), **ROLES)


@pytest.mark.parametrize(
    "rows",
    [
        [*ROWS, "Total,,30000,,"],
        [*ROWS, ",,30000,16430,"],
        [*ROWS[:8], "Köln Total,,7000,,", *ROWS[8:], "Zürich,Summe,23000,,"],
        [",,pieces,EUR,", *ROWS],
        [*ROWS, "", "Source: tills, 2024, all sites, net, of returns, unaudited", "(16 rows)"],
        [*ROWS, "Exported:,2024-03-26"],
    ],
)
def test_totals_units_and_notes_are_skipped(rows):
    with pytest.warns(UserWarning, match="totals, units or notes were skipped") as caught:
        assert_clean(lines(HEADER, *rows))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("total", ["Total;1,75", ";1,75"])
def test_one_series_with_a_total(total):
    with pytest.warns(UserWarning, match="row 4"):
        y = read(lines("date;sales", "2024-01-01;0,5", "2024-01-02;1,25", total), series=None)
    assert y["sales"].tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(HEADER, *ROWS, "Köln,,5,1,"), "'date' is empty in row 18"),
        (lines(HEADER, *ROWS, "Köln,soon,5,1,"), "'soon' in row 18"),
        (lines("Title", HEADER, *ROWS, "Köln,2024-01-16,5,1,5,rain"), "Row 19 has more cells"),
        (lines(HEADER, *ROWS, "Köln,2024-01-16,5,ca. 1,"), "'ca. 1' in row 18.*`categorical`"),
        (lines(HEADER, *ROWS[:8], "date,site,price,sales,sky"), "Row 10 starts another table"),
        (CSV.replace("rain", '"rain', 1), "quote opens in row 2|Row 2 has more cells"),
        (lines(HEADER, ROWS[0].replace("rain", '"rain'), ROWS[2], 'a,b,c,d,e"'), "opens in row 2"),
        (lines(HEADER, *ROWS, 'Köln,2024-01-16,5,1,"rain'), "quote opens in row 18"),
        (lines("site;date;sales", "a;1;1.250", "a;2;980"), "'1.250' in row 2.*decimal=','"),
        (lines("site;date;sales", "a;1;1,250", "a;2;980"), "'1,250' in row 2.*decimal=','"),
        (lines("site,date,sales", "a,1,1.250", "a,2,980"), "'1.250' in row 2.*decimal=','"),
        (CSV.replace("sales", "sale"), "target='sales' is not a column.*Did you mean 'sale'"),
        (lines(HEADER, *ROWS, "Köln,2024-01-16,1,200,5,"), "Row 18 has more cells"),
        (lines(HEADER, *ROWS, "site,date,stock", "Köln,2024-01-16,9"), "Row 18 starts another"),
        (CSV.replace("price", "sales"), "several columns named 'sales'"),
        (lines(*ROWS), "no header"),
        (HEADER, "empty"),
        ("", "empty"),
        (gzip.compress(CSV.encode())[:-20], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (b"PAR1" + bytes(600), "damaged"),
        ("<html><table>", "HTML"),
    ],
)
def test_an_unclear_file_is_refused_with_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_thousands_commas_in_a_comma_separated_file():
    assert read(lines("site,date,sales", 'a,1,"1,250"', "a,2,980"))["sales"].tolist() == [1250, 980]


def test_the_decimal_mark_may_show_late_in_the_file():
    rows = [f"a;{t};{'1.000' if t == 0 else '0,5' if t == 399 else 7}" for t in range(400)]
    assert read(lines("site;date;sales", *rows))["sales"].iloc[[0, -1]].tolist() == [1000, 0.5]


def test_thousands_points_may_show_late_in_the_file():
    rows = [f"a;{t};{'1.000' if t == 399 else '0,5'}" for t in range(400)]
    assert read(lines("site;date;sales", *rows))["sales"].iloc[[0, -1]].tolist() == [0.5, 1000]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*ROWS, "Köln,2024-01-16,5"], "Row 18 ends after 3 of the 5"),
        ([ROWS[0].replace("-100.0", " - "), *ROWS[1:]], "dashes are read as missing"),
        ([*ROWS, "Total,2024-01-08,2000,1,"], "'Total' is read as a series"),
        ([*ROWS, "Köln,2024-01-16,5,1,Rain"], "'Rain' and 'rain'"),
    ],
)
def test_a_doubtful_file_is_read_with_a_warning(rows, message):
    with pytest.warns(UserWarning, match=message):
        read(lines(HEADER, *rows))


@pytest.mark.parametrize(
    "labels",
    [["NA", "ZA"], ["007", "7"], ["1.1", "1.10"], ["1E5", "None"], [2, 10], ["NaN", "TRUE"]],
)
def test_labels_survive(labels):
    table = TABLE.assign(site=np.repeat(labels, 8))
    assert read(table.to_csv(index=False)).index.unique("site").tolist() == labels


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", ["Besançon", "Sète"]),
        ("cp1252", ["A Coruña", "Tromsø"]),
        ("cp1250", ["Gdańsk", "Łódź"]),
        ("cp1250", ["Děčín", "Plzeň"]),
        ("cp1254", ["Muğla", "İzmir"]),
        ("mac_roman", ["Besançon", "Montréal"]),
        ("cp1251", ["Казань", "Москва"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp1255", ["חיפה", "ירושלים"]),
        ("cp932", ["大阪", "東京"]),
        ("gbk", ["上海", "广州"]),
        ("cp949", ["부산", "서울"]),
    ],
)
def test_code_pages_are_told_apart_by_two_names(encoding, labels):
    content = TABLE.assign(site=np.repeat(labels, 8)).to_csv(index=False).encode(encoding)
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert read(content).index.unique("site").tolist() == labels


def test_a_doubtful_encoding_names_the_argument_that_settles_it():
    content = CSV.replace("Köln", "Győr").encode("cp1250")
    with pytest.warns(UserWarning, match="gives 'Gyõr'.*`encoding`"):
        read(content)
    assert read(content, encoding="cp1250").index[0][0] == "Győr"
    with pytest.raises(ValueError, match="Line 2 .*'utf-8'"):
        read(content, encoding="utf-8")
    named = content.replace(b"sales", "idő".encode("cp1250"))
    assert read(named, target="idő").index[0][0] == "Győr"


def test_text_becomes_categories_or_is_left_out():
    table = TABLE.assign(
        holiday=["0"] * 14 + ["a", "b"],
        offer=["None", "10%", "BOGO", "20%"] * 4,
        kind=[1, 2] * 8,
        note=[f"called on day {n}" for n in range(16)],
        due=TABLE["date"],
        unit="kg",
    )
    content = table.to_csv(index=False)
    with pytest.warns(UserWarning, match=r"'note' \(free text\), 'due' \(dates\), 'unit'"):
        panel = read(content, categorical="kind")
    assert list(panel.select_dtypes("category")) == ["sky", "holiday", "offer", "kind"]
    assert panel["holiday"].cat.categories.tolist() == ["0", "a", "b"]
    assert read(content, columns="note")["note"].dtype == "category"
    with pytest.raises(ValueError, match="'sky' holds 'rain'"):
        read(CSV, categorical=None)


def test_the_future_is_split_off():
    is_future = TABLE["date"] > DATES[5]
    content = TABLE.assign(sales=TABLE["sales"].mask(is_future | (TABLE.index == 5))).to_csv()
    with pytest.warns(UserWarning, match="empty from 2024-01-14.*return_future=True"):
        assert len(read(content)) == 16
    y, X, X_future = read_panel(StringIO(content), **ROLES, return_future=True)
    assert y.index.equals(EXPECTED.index[~is_future])
    assert X.index.equals(y.index)
    assert X_future.index.equals(EXPECTED.index[is_future])
    assert X_future["price"].tolist() == TABLE["price"][is_future].tolist()
    assert X_future["sky"].dtype == X["sky"].dtype
    assert read_panel(StringIO(CSV), **ROLES, return_future=True)[2] is None


def test_a_file_of_drivers_alone():
    panel = read(TABLE.drop(columns="sales").to_csv(index=False), target=[])
    assert panel["price"].tolist() == TABLE["price"].tolist()


WIDE = EXPECTED["sales"].unstack("site").rename_axis(columns=None)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (WIDE.to_csv(), {}),
        (WIDE.rename_axis(None).to_csv(), {}),
        ("Date,26.03.2024\nSales\n" + WIDE.to_csv(sep=";"), {}),
        (WIDE.assign(price=1.5).to_csv(), {"columns": "price"}),
        (WIDE.assign(price=1.5).to_csv(), {"target": ["K*", "Zürich"]}),
        (WIDE.to_csv(), {"time": 0, "target": [1, 2]}),
    ],
)
def test_a_wide_table_has_a_column_for_each_series(content, options):
    y, _ = read_panel(StringIO(content), **{"time": "date"} | options)
    assert_frame_equal(y, WIDE, check_freq=False)
    assert y.index.freq == "D"


def test_dates_along_the_header():
    table = WIDE.T.rename_axis("site").assign(size=[3, 4]).reset_index()
    for content in [table.to_csv(index=False), workbook(sales=(table, {}))]:
        panel = read(content, time=None)
        assert panel.index.tolist() == EXPECTED.index.tolist()
        assert panel.to_dict("list") == {"sales": list(TABLE["sales"]), "size": [3] * 8 + [4] * 8}


def test_a_file_without_a_header_is_read_by_position():
    y, X = read_panel(StringIO(lines(*ROWS)), series=0, time=1, target=2)
    assert y[2].tolist() == TABLE["sales"].tolist()
    assert list(X) == [3, 4]


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": (TABLE, {})},
        {
            "notes": (pd.DataFrame({"About": ["sales"]}), {}),
            "data": (TABLE, {"startrow": 3, "startcol": 1}),
        },
        {"merged": (TABLE.set_index(["site", "date"]), {"index": True})},
        {"merged": (TABLE.set_index(["date", "site"]).sort_index(), {"index": True})},
        {"text": (GERMAN, {})},
    ],
)
def test_a_workbook_gives_the_clean_result(sheets):
    assert_clean(workbook(**sheets))


def test_one_of_several_sheets_is_chosen():
    content = workbook(plan=(TABLE.assign(sales=0), {}), actual=(TABLE, {}))
    with pytest.raises(ValueError, match=r"\['plan', 'actual'\] with `sheet`"):
        read(content)
    assert_clean(content, sheet="actual")
    assert_clean(content, sheet=1)
    with pytest.raises(ValueError, match="Did you mean 'actual'"):
        read(content, sheet="actuals")


def test_workbooks_need_their_extra_or_openpyxl(monkeypatch):
    content = workbook(data=(TABLE, {}))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert_clean(content)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"sklearn-sbs\[excel\]"):
        read(content)


@pytest.mark.parametrize(
    "table", [TABLE, EXPECTED, TABLE[::-1], TABLE.assign(date=TABLE["date"].dt.date), GERMAN]
)
def test_parquet_gives_the_clean_result(table):
    assert_clean(table.to_parquet())


def test_a_partitioned_parquet_folder(tmp_path):
    TABLE.to_parquet(tmp_path, partition_cols=["site"])
    y, _ = read_panel(tmp_path, **ROLES)
    assert y["sales"].to_dict() == EXPECTED["sales"].to_dict()


def test_a_log_of_purchases_is_read_from_its_file(tmp_path):
    rows = ["Log", "Kunde;Tag;Betrag", "007;30.01.2024;1.200,50 €", "NA;31.01.2024 09:15;3 €"]
    (path := tmp_path / "log.csv").write_text(lines(*rows), "utf-16")
    spend = purchase_table(path, series="kunde", time="tag", target="betrag")
    assert spend.to_dict("list") == {"007": [1200.5, 0], "NA": [0, 3]}


def test_purchases_without_a_customer_are_not_given_to_the_one_above():
    rows = ["who,day", "a,2024-01-01", ",2024-01-02", ",2024-01-03", "b,2024-01-04", ",2024-01-05"]
    with pytest.raises(ValueError, match="'who' is empty in row 3"):
        purchase_table(StringIO(lines(*rows)), series="who", time="day")
