"""Getting the cells of the sheet that holds the table."""

from importlib.util import find_spec
from io import BytesIO
from typing import Any

import pandas as pd

from sklearn_sbs._data._files._delimited import Cells
from sklearn_sbs._data._files._header import N_TOP_ROWS, as_texts, find_header, guess_header
from sklearn_sbs._data._parsing._tidy import Roles
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._extras import import_extra


def read_workbook(
    content: bytes, roles: Roles, others: list[Any], sheet: str | int | None
) -> Cells:
    """Return the cells of `sheet`, or else of the one sheet that has the wanted columns."""
    with _open(content) as book:
        names = book.sheet_names if sheet is None else [_find_sheet(book.sheet_names, sheet)]
        sheets = pd.read_excel(
            book, names, header=None, dtype=object, keep_default_na=False, na_values=[""]
        )
    tops = {
        name: as_texts(cells[:N_TOP_ROWS].to_numpy().tolist()) for name, cells in sheets.items()
    }
    headers = {name: find_header(top, roles, others) for name, top in tops.items()}
    fitting = [name for name in names if headers[name]]
    candidates = fitting or [name for name in names if sheets[name].shape[1] > 1] or names[:1]
    if len(candidates) > 1:
        raise ValueError(
            f"{'Several sheets have' if fitting else 'No sheet has'} the columns {roles.named}. "
            f"Choose one of {candidates} with `sheet`."
        )
    [name] = candidates
    header = headers[name] or guess_header(tops[name], roles, others)
    table = sheets[name].iloc[header.n_rows_above :]
    return Cells(table.set_axis(table.index + 1), header)


def _open(content: bytes) -> pd.ExcelFile:
    """Open a workbook with calamine, the fastest reader, or with openpyxl if only that is here."""
    engine = "calamine"
    if not find_spec("python_calamine") and find_spec("openpyxl") and b"xl/workbook.xml" in content:
        engine = "openpyxl"
    else:
        import_extra("python_calamine", "excel")
    try:
        return pd.ExcelFile(BytesIO(content), engine=engine)
    except ImportError:
        raise
    except Exception as error:  # each engine has errors of its own
        raise ValueError(
            f"The workbook is damaged or protected by a password ({error}). Open it in a "
            "spreadsheet and save it again."
        ) from error


def _find_sheet(names: list[Any], sheet: str | int) -> Any:
    if type(sheet) is int and -len(names) <= sheet < len(names):
        return names[sheet]
    if str(sheet) not in names:
        raise ValueError(f"The workbook has no sheet {sheet!r}. {suggest(sheet, names)}")
    return str(sheet)
