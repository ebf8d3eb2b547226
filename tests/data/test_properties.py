"""What must hold for any panel, any grid and any text."""

from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_sbs._data._align import match_rows
from sklearn_sbs._data._history import History
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.panel import read_panel, to_panel

LABELS = st.one_of(
    st.lists(kind, min_size=3, max_size=3, unique=True)
    for kind in (st.integers(-5, 10**6), st.text("abAB \u00e9", min_size=1, max_size=3))
)
FREQS = ["15min", "h", "D", "B", "W", "MS", "ME", "QS", "YE"]
STARTS = st.dates(pd.Timestamp("1990").date(), pd.Timestamp("2040").date())
SEEDS = st.integers(0, 2**32 - 1)
TEXT = st.text(max_size=12) | st.text("0123456789-/.,: +eTZ'", max_size=22)


def panel(labels, seed):
    """Three series of unequal span. The values depend on the seed and not on the labels."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2024-01-01", periods=20, name="date")
    parts = [dates[rng.integers(5) : rng.integers(12, 21)] for _ in labels]
    frames = [pd.DataFrame({"x": rng.normal(size=len(own))}, own) for own in parts]
    return pd.concat(frames, keys=labels, names=["site"])


@given(LABELS, SEEDS, st.booleans())
def test_the_reader_finds_each_series_rows_in_any_order_of_rows_and_levels(labels, seed, swap):
    table = panel(labels, seed)
    given_table = (table.swaplevel() if swap else table).sample(frac=1, random_state=seed)
    for layout in (Layout.of(given_table), Layout.of_index(given_table.index)):
        assert layout.labels == sorted(labels)
        history = History.start(layout, given_table.to_numpy())
        for m, label in enumerate(history.labels):
            assert_array_equal(history.of_series(m), table.xs(label, level="site"))
    assert_array_equal(match_rows(table, given_table["x"], "y"), table["x"])


@given(LABELS, SEEDS, st.integers(-8, 8))
def test_shuffling_relabelling_and_units_never_change_lags_or_smoothing(labels, seed, power):
    bank = PredictorBank([0.3], lags=[2])
    expected = bank.fit_transform(panel(["a", "b", "c"], seed))
    table = panel(labels, seed) * 10.0**power
    result = bank.fit_transform(table.sample(frac=1, random_state=seed)).reindex(table.index)
    assert_allclose(result / 10.0**power, expected, atol=1e-12)


@given(SEEDS, st.integers(1, 30))
def test_a_history_built_in_two_parts_is_that_of_the_whole(seed, n_first):
    table = panel(["a", "b", "c"], seed).sample(frac=1, random_state=seed)
    whole = History.start(Layout.of(table), table.to_numpy())
    first, rest = table.iloc[:n_first], table.iloc[min(n_first, len(table) - 1) :]
    parts = History.start(Layout.of(first), first.to_numpy(), whole.grid)
    parts = parts.merged(Layout.of(rest), rest.to_numpy())
    for m, label in enumerate(whole.labels):
        assert parts.first[parts.labels.index(label)] == whole.first[m]
        assert_array_equal(parts.of_series(parts.labels.index(label)), whole.of_series(m))


@given(st.sampled_from(FREQS), STARTS, SEEDS, st.sampled_from(["s", "ms", "us", "ns"]))
def test_the_grid_continues_shuffled_dates_with_a_gap_in_any_unit(freq, start, seed, unit):
    dates = pd.date_range(start, periods=40, freq=freq).as_unit(unit)
    rng = np.random.default_rng(seed)
    steps = rng.permutation(np.delete(np.arange(30), rng.integers(1, 29)))
    grid = TimeGrid.infer(pd.DatetimeIndex(dates[steps].to_numpy()))
    assert_array_equal(grid.positions(dates[steps]), steps)
    assert grid.times(np.arange(30, 40)).tolist() == dates[30:].tolist()


def read_or_refused(table, read=to_panel):
    """Return y, or None after an error that this package itself worded."""
    try:
        return read(table, time="date", target="y")[0]
    except ValueError:
        refusal = pytest.ExceptionInfo.from_current()
    assert refusal.type is ValueError
    assert "sklearn_sbs" in refusal.traceback[-1].path.parts, refusal.value
    return None


@pytest.mark.filterwarnings("ignore")
@given(st.lists(TEXT, min_size=1, max_size=3))
def test_any_text_is_a_date_or_is_refused_in_our_words(cells):
    y = read_or_refused(pd.DataFrame({"date": cells, "y": 1.0}))
    assert y is None or y["y"].count() == len(cells)


@given(st.lists(TEXT, min_size=1, max_size=3))
def test_any_text_is_a_number_or_is_refused_in_our_words(cells):
    y = read_or_refused(pd.DataFrame({"date": range(len(cells)), "y": cells}))
    assert y is None or (len(y) == len(cells) and y["y"].dtype == np.float64)


@given(st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=5), st.sampled_from(".,"))
def test_numbers_are_read_back_with_either_decimal_mark(cents, mark):
    marks = str.maketrans(".,", ".," if mark == "." else ",.")
    cells = [f"{amount / 100:,.2f}".translate(marks) for amount in cents]
    y = read_or_refused(pd.DataFrame({"date": range(len(cells)), "y": cells}))
    assert_allclose(y["y"], np.array(cents) / 100)


@pytest.mark.filterwarnings("ignore")
@given(
    st.lists(
        st.text("aN0 ,;\"'é|", min_size=1, max_size=4).map("<{}>".format),
        min_size=1,
        max_size=3,
        unique_by=lambda label: " ".join(label.split()),
    ),
    STARTS,
    SEEDS,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"]),
    st.sampled_from(["", "Report\r\n\r\n", "# a, b; c\r\n"]),
)
def test_a_saved_table_is_read_back(labels, start, seed, marks, encoding, spelling, title):
    index = pd.MultiIndex.from_product([labels, pd.date_range(start, periods=15)])
    values = np.random.default_rng(seed).normal(size=len(index)) * 1000
    table = pd.DataFrame({"y": values}, index).rename_axis(["site", "date"])
    text = title + table.to_csv(sep=marks[0], decimal=marks[1], date_format=spelling)
    y, _ = read_panel(BytesIO(text.encode(encoding)), series="site", time="date", target="y")
    tidy = table.rename(index=lambda label: " ".join(label.split()), level="site").sort_index()
    assert y.index.tolist() == tidy.index.tolist()
    assert_allclose(y, tidy)


@pytest.mark.filterwarnings("ignore")
@given(
    st.sampled_from([b"", b"date,y\n", b"date;y\n2024-01-01;1\n"]),
    st.binary(max_size=30) | st.text('12-.,; \t\n\r"Tay', max_size=30).map(str.encode),
)
def test_any_file_is_read_or_is_refused_in_our_words(start, rest):
    y = read_or_refused(BytesIO(start + rest), read_panel)
    assert y is None or y["y"].dtype == np.float64
