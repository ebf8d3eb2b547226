"""Decoding a text file whose encoding nobody has stated."""

import codecs
import re
from contextlib import suppress

from sklearn_sbs._data._files._scripts import CODE_PAGES, is_western, rank_code_pages
from sklearn_sbs._utils._warn import warn_user

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CELL = re.compile(rb"[^\r\n\t,;\"]*[\x80-\xff][^\r\n\t,;\"]*")
_MAX_LINES = 20_000


def decode(content: bytes | str, encoding: str | None, names: list[str]) -> str:
    """Return the file's text. `names` are headers that it should contain."""
    if isinstance(content, str):
        return content
    if encoding is None:
        encoding = _evident_encoding(content)
    if encoding is not None:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"Line {line} of the file is not valid in the encoding {encoding!r}. Pass another "
                "`encoding`, or save the file as UTF-8."
            ) from None
    with suppress(UnicodeDecodeError):
        return content.decode("utf-8")
    return _decode_legacy(content.removeprefix(codecs.BOM_UTF8), names)


def _evident_encoding(content: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, or UTF-16 by the zero bytes beside digits."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:4000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(content: bytes, names: list[str]) -> str:
    lines = [line for line in content.splitlines() if not line.isascii()]
    lines = lines[:100] + lines[100 :: 1 + len(lines) // _MAX_LINES]
    cells = list(dict.fromkeys(_CELL.findall(b"\n".join(lines))))[:500]
    # Rows that Windows appended to a file in UTF-8, or the reverse.
    modern = [cell for cell in cells if _decodes(cell, "utf-8")]
    if modern and is_western(b"\n".join(modern).decode("utf-8")):
        with suppress(UnicodeDecodeError):
            if is_western("\n".join(map(_decode_either, cells))):
                return "".join(map(_decode_either, content.splitlines(keepends=True)))

    sample = b"\n".join(cells)
    possible = [name for name in CODE_PAGES if _decodes(sample, name)]
    if telling := [name.casefold() for name in names if not name.isascii()]:
        head = {name: content[:100_000].decode(name, "replace").casefold() for name in possible}
        possible = [e for e in possible if all(name in head[e] for name in telling)] or possible
    ranked = rank_code_pages(cells, possible)
    for encoding in ranked:
        if not _decodes(content, encoding):
            continue
        rivals = ranked if encoding == "cp1252" else possible
        if len({sample.decode(name) for name in rivals}) > 1:
            warn_user(
                f"The file is not UTF-8. It was read as {encoding!r}, which gives "
                f"{_example(cells, rivals, encoding)!r}. If that is wrong, pass `encoding`."
            )
        return content.decode(encoding)
    raise ValueError("The file's encoding is not clear. Pass `encoding`, or save it as UTF-8.")


def _example(cells: list[bytes], ranked: list[str], encoding: str) -> str:
    """Return a cell that the likely encodings read differently, or else the first."""
    disputed = (cell for cell in cells if len({cell.decode(e, "replace") for e in ranked}) > 1)
    return next(disputed, cells[0]).decode(encoding, "replace").strip()[:60]


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _decode_either(line: bytes) -> str:
    return line.decode("utf-8" if _decodes(line, "utf-8") else "cp1252")
