"""Splitting a text file into cells, whatever its separator, quoting and line ends."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._files._header import (
    N_TOP_ROWS,
    Header,
    as_texts,
    find_header,
    guess_header,
    holds_data,
)
from sklearn_sbs._data._parsing._cells import tidy_cells, where_text
from sklearn_sbs._data._parsing._number_forms import NumberCells
from sklearn_sbs._data._parsing._numbers import evident_mark
from sklearn_sbs._data._parsing._tidy import Roles

_SEPARATORS = ",;\t| "
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_EMPTY_NUMBERS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null"]


@dataclass(frozen=True)
class Dialect:
    """How a file marks its cells. A space as the separator stands for any run of blanks."""

    sep: str
    quote: str = '"'

    def rows(self, text: str) -> Iterator[list[str]]:
        """Yield the rows of `text`, as far as its quotes make sense."""
        lines = (line[0] for line in re.finditer(r".*\n|.+", text))
        with suppress(csv.Error):
            yield from csv.reader(
                lines, delimiter=self.sep, quotechar=self.quote, skipinitialspace=True
            )

    def top(self, text: str) -> list[list[str]]:
        """Return the first rows of `text`, tidied."""
        return as_texts(self.rows(text))


@dataclass(frozen=True)
class Cells:
    """The rows below a header, numbered as in the file."""

    table: pd.DataFrame  # its columns are numbered, and may outnumber the header's
    header: Header
    sep: str | None = None
    decimal: str | None = None
    lengths: pd.Series | None = None  # the number of cells in each row, if it may vary


def read_delimited(
    text: str,
    roles: Roles,
    as_text: list[Any],
    others: list[Any],
    sep: str | None,
    decimal: str | None,
) -> Cells:
    """Return the cells of a CSV file. Labels, times and the columns `as_text` stay as written."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\x00", "").replace("\ufeff", "").rstrip("\x1a")
    if sep is not None and len(sep) != 1:
        sep = {r"\s+": " ", r"\t": "\t"}.get(sep) or _refuse_sep(sep)
    if stated := _SEP_LINE.match(text):
        sep, text = sep or stated[1], text[stated.end() :]
    text, dialect, header = _find_layout(text, roles, others, sep)

    start = _end_of_rows(text, dialect, header.n_rows_above)
    body, top = text[start:], dialect.top(text[start:])
    header = _name_row_names(header, top, body)
    sample = pd.DataFrame(dict(enumerate(zip_longest(*top, fillvalue=""))), dtype=object)
    keys = [*roles.series, *roles.time, *as_text]
    keys = [header.names.index(key) if key in header.names else key for key in keys]
    keys += [key + len(header.names) for key in keys if type(key) is int and key < 0]
    numeric = {j: NumberCells(tidy_cells(sample[j])) for j in sample if j not in keys}
    numeric = {j: cells for j, cells in numeric.items() if _is_mostly_numbers(cells)}
    decimal = decimal or evident_mark(numeric.values())
    # pandas converts numbers fastest, but it may only do so once their decimal mark is known.
    quick = list(numeric) if decimal or "." not in body else []

    width, lengths = max(len(header.names), sample.shape[1]), None
    try:
        table = _parse(body, dialect, width, quick, decimal)
    except pd.errors.ParserError:
        lengths = [len(row) for row in dialect.rows(body)]
        try:
            table = _parse(body, dialect, max(width, *lengths), quick, decimal)
        except pd.errors.ParserError:
            raise _open_quote(header.n_rows_above + max(len(lengths), 1)) from None
    table.index += header.n_rows_above + 1
    if body.count("\n") + (not body.endswith("\n")) > len(table):
        _refuse_swallowed_rows(table, dialect, len(header.names))
    is_plain = dialect.quote not in body and body.count(dialect.sep) == (width - 1) * len(table)
    may_vary = width > len(header.names) or table[width - 1].isna().any()
    if lengths is None and may_vary and not is_plain:
        lengths = [len(row) for row in dialect.rows(body)]
    known = pd.Series(lengths, table.index) if lengths and len(lengths) == len(table) else None
    return Cells(table, header, dialect.sep, decimal, known)


def _refuse_sep(sep: str) -> str:
    raise ValueError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")


def _find_layout(
    text: str, roles: Roles, others: list[Any], sep: str | None
) -> tuple[str, Dialect, Header]:
    """Return the text to read, with the dialect under which it has the columns that are wanted."""
    separators = sep or _SEPARATORS
    dialects = [Dialect(mark, quote) for quote in "\"'" for mark in separators if mark != " "]
    if found := _first_with_header(text, dialects, roles, others):
        return text, *found
    if (unwrapped := _unwrap(text)) is not None:
        return _find_layout(unwrapped, roles, others, sep)
    # Spaces come last, because a title has them too.
    trimmed, spaces = _trim_lines(text[:1_000_000]), [Dialect(" ")] if " " in separators else []
    if found := _first_with_header(trimmed, spaces, roles, others):
        return _trim_lines(text), *found

    # No row names the columns. Take the first separator that splits most rows alike.
    tops = {mark: Dialect(mark).top(trimmed if mark == " " else text) for mark in sep or "\t;|, "}
    even = [mark for mark, top in tops.items() if _n_agreeing(top) > sum(map(any, top)) / 2]
    mark = even[0] if even else sep or ","
    header = guess_header(tops[mark], roles, others)
    return _trim_lines(text) if mark == " " else text, Dialect(mark), header


def _first_with_header(
    text: str, dialects: list[Dialect], roles: Roles, others: list[Any]
) -> tuple[Dialect, Header] | None:
    """Return the first dialect that shows the header with data below it, or the header alone."""
    without_data = None
    for dialect in dialects:
        top = dialect.top(text)
        if header := find_header(top, roles, others):
            if holds_data(top[header.n_rows_above :], header, roles):
                return dialect, header
            without_data = without_data or (dialect, header)
    return without_data


def _n_agreeing(rows: list[list[str]]) -> int:
    """Count the rows that have the commonest number of cells, if that is more than one."""
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _trim_lines(text: str) -> str:
    return "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))


def _unwrap(text: str) -> str | None:
    """Undo the quotes that a spreadsheet puts around whole rows which it held in one column."""
    rows = [row for row in islice(Dialect(",").rows(text), N_TOP_ROWS) if row]
    if text.startswith('"') and all(len(row) == 1 and "," in row[0] for row in rows):
        return "\n".join("".join(row) for row in Dialect(",").rows(text))
    return None


def _end_of_rows(text: str, dialect: Dialect, n_rows: int) -> int:
    """Return the position in `text` after its first rows, which may hold line breaks."""
    n_lines = sum(1 + "".join(row).count("\n") for row in islice(dialect.rows(text), n_rows))
    position = 0
    for _ in range(n_lines):
        position = text.find("\n", position) + 1 or len(text)
    return position


def _name_row_names(header: Header, top: list[list[str]], body: str) -> Header:
    """Give a blank header to the row names that R's write.table saves without one."""
    rows = [row for row in top if row]
    if (
        re.match(r'"\d+"', body)
        and all(len(row) == len(header.names) + 1 and row[0].isdigit() for row in rows)
        and any(row[-1] for row in rows)
        and len({row[0] for row in rows}) == len(rows)
    ):
        return Header(header.n_rows_above, ["", *header.names])
    return header


def _is_mostly_numbers(cells: NumberCells) -> bool:
    return bool(cells.rows_of("number").sum() > 4 * cells.rows_of("text").sum())


def _parse(
    body: str, dialect: Dialect, width: int, quick: list[int], decimal: str | None
) -> pd.DataFrame:
    """Read the `quick` columns as numbers where all their cells are plain, and the rest as text."""
    header = dialect.sep.join(map(str, range(width)))
    return pd.read_csv(
        BytesIO(f"{header}\n{body}".encode(errors="replace")),
        sep=dialect.sep,
        quotechar=dialect.quote,
        skipinitialspace=True,
        skip_blank_lines=False,
        dtype={j: object for j in range(width) if j not in quick},
        keep_default_na=False,
        na_values={str(j): _EMPTY_NUMBERS if j in quick else [""] for j in range(width)},
        decimal=decimal or ".",
        low_memory=False,
    ).set_axis(range(width), axis=1)


def _refuse_swallowed_rows(table: pd.DataFrame, dialect: Dialect, width: int) -> None:
    """Refuse a cell that runs from one stray quote to the next, and so holds whole rows."""

    def holds_rows(cell: str) -> bool:
        return "\n" in cell and cell.count(dialect.sep) >= max(width - 1, 1) and dialect.sep != " "

    swallowing = np.any([where_text(table[j], holds_rows) for j in table], axis=0)
    if swallowing.any():
        raise _open_quote(table.index[swallowing][0])


def _open_quote(row: int) -> ValueError:
    return ValueError(
        f"A quote opens in row {row} of the file and is not closed there, so the rows after it "
        "would be lost. Close or remove the quote."
    )
