"""Finding the header among a file's first rows, below any title or notes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from itertools import islice, zip_longest
from typing import Any

import pandas as pd

from sklearn_sbs._data._parsing._cells import as_text, tidy_text
from sklearn_sbs._data._parsing._date_text import could_be_time, looks_like_date
from sklearn_sbs._data._parsing._tidy import Roles

N_TOP_ROWS = 300  # the header lies among these
_ENOUGH_CELLS, _FEWEST_ROWS = 30_000, 30  # fewer rows are looked at in a very wide table


@dataclass(frozen=True)
class Header:
    """Where a table starts, and what its columns are called."""

    n_rows_above: int  # before the first row of data, the header included
    names: list[Any]  # as the user spells them; "" where there is none


def as_texts(rows: Iterable[Sequence[Any]]) -> list[list[str]]:
    """Return the top rows of a file as tidy text."""
    top: list[list[str]] = []
    n_cells = 0
    for row in islice(rows, N_TOP_ROWS):
        top.append([_header_text(cell) for cell in row])
        n_cells += len(row)
        if n_cells > _ENOUGH_CELLS and len(top) >= _FEWEST_ROWS:
            break
    return top


def find_header(rows: list[list[str]], roles: Roles, others: list[Any]) -> Header | None:
    """Return the header that has all the columns of `roles`, or None."""
    required = [name for name in roles.named if isinstance(name, str)]
    if not required:
        return None
    # Cells that are merged downwards leave their text in the row above.
    merged = [
        [cell or above for cell, above in zip_longest(row, upper, fillvalue="")]
        if any(row)
        else row
        for row, upper in zip(rows, [[], *rows], strict=False)
    ]
    # Only as a last resort do the rows below show that an unnamed column holds the dates.
    for version, n_below in [(rows, 0), (merged, 0), (rows, 3)]:
        header = None
        for position, row in enumerate(version):
            if header and _is_data(row, header, roles):
                return header
            # A note such as "Date, 2024-03-26" may name a column too, but no data follow it.
            names = name_columns(row, roles, others, below=rows[position + 1 :][:n_below])
            texts = {str(name) for name in names if name != ""}
            if len(texts) > 1 and all(_is_among(name, texts) for name in required):
                header = Header(position + 1, names)
        if header:
            return header
    return None


def guess_header(rows: list[list[str]], roles: Roles, others: list[Any]) -> Header:
    """Return the first row that is about as full as the rows of data."""
    counts = [sum(map(bool, row)) for row in rows]
    usual = Counter(count for count in counts if count).most_common(1)
    if not usual:
        raise ValueError("The file is empty. Give a header, and a row per series and date.")
    position = next(
        j for j, count in enumerate(counts) if count >= max(usual[0][0] - 1, min(usual[0][0], 2))
    )
    row = rows[position]
    times = [row[name] for name in roles.time if type(name) is int and -len(row) <= name < len(row)]
    if any(map(could_be_time, times)):  # the file has no header
        return Header(position, list(range(len(row))))
    if roles.time and not times and any(map(looks_like_date, row)):
        raise ValueError(
            f"No row of the file names the columns {roles.named}; row {position + 1} holds "
            f"{row[:6]}. If the file has no header, give the columns' positions, such as time=0. "
            "If its dates run along the header, pass time=None."
        )
    return Header(position + 1, name_columns(row, roles, others, below=rows[position + 1 :][:3]))


def name_columns(
    cells: Sequence[Any], roles: Roles, others: list[Any], *, below: Sequence[list[str]] = ()
) -> list[Any]:
    """Return the header's `cells`, spelled as the user does where case or spacing alone differ."""
    names = list(cells)
    asked = dict.fromkeys([*roles.named, *others])
    places: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        places.setdefault(_key(name if name != "" else f"Unnamed: {j}"), []).append(j)
    for wanted in asked.keys() - set(names):
        matches = places.get(_key(wanted), [])
        if len(matches) == 1 and names[matches[0]] not in asked:
            names[matches[0]] = wanted
    # pandas saves an index of dates without a name.
    if names[:1] == [""] and len(roles.time) == 1 and isinstance(roles.time[0], str):
        is_dated = any(row and looks_like_date(row[0]) for row in below)
        if (
            is_dated
            and roles.time[0] not in names
            and not any(map(looks_like_date, map(str, names)))
        ):
            names[0] = roles.time[0]
    return names


def same_name(first: Any, second: Any) -> bool:
    """Tell whether two headers differ at most in case and spacing."""
    return _key(first) == _key(second)


def _key(name: Any) -> str:
    text = unicodedata.normalize("NFKC", str(name)).casefold().lstrip("#")
    return re.sub(r"[\s_]|(?<=[^\W\d])[.-](?=[^\W\d])", "", text)


def _header_text(cell: Any) -> str:
    if not isinstance(cell, str) and pd.isna(cell):
        return ""
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return tidy_text(as_text(cell))


def _is_among(name: str, texts: set[str]) -> bool:
    return name in texts or (
        re.search(r"[*?]", name) is not None and any(fnmatchcase(text, name) for text in texts)
    )


def _is_data(row: list[str], header: Header, roles: Roles) -> bool:
    if not roles.time:  # the header holds dates, so a later row with them could be the real one
        return not any(same_name(cell, name) for cell in row for name in roles.series)
    return holds_data([row], header, roles)


def holds_data(rows: list[list[str]], header: Header, roles: Roles) -> bool:
    """Tell whether any of `rows` has a time where `header` expects one."""
    if not roles.time or roles.time[0] not in header.names:
        return any(could_be_time(cell) for row in rows for cell in row)
    j = header.names.index(roles.time[0])
    return any(len(row) > max(j, 1) and could_be_time(row[j]) for row in rows)
