"""Getting at a file's bytes, and telling its format from them and not from its name."""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

_DECOMPRESSORS = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY&SY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"ARROW1": "a Feather file",
    rb"SQLite format": "an SQLite database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "HTML or XML",
    rb'(\xef\xbb\xbf)?\s*\[?\s*\{\s*"': "JSON",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


def is_file(source: Any) -> bool:
    """Tell whether `source` is a path or an open file."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def load(source: Any) -> tuple[str, Any]:
    """Return "text", "workbook" or "parquet", and the content without its compression."""
    if not is_file(source):
        raise TypeError(
            f"path must be a path or an open file, not {type(source).__name__}. For a DataFrame, "
            "use to_panel."
        )
    content = source.read() if hasattr(source, "read") else Path(source).expanduser().read_bytes()
    if isinstance(content, str):
        return "text", content
    try:
        content = _unpack(content)
    except (*_DAMAGE, RuntimeError) as error:
        raise ValueError(
            f"The file is damaged, incomplete or protected by a password ({error}). Save or "
            "download it again."
        ) from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook", content
    if content.startswith(b"PAR1") and b"\x00" in content:
        return "parquet", content
    for signature, description in _OTHER_FORMATS.items():
        if re.match(signature, content):
            raise ValueError(
                f"The file is {description}, and not CSV, Excel or Parquet. Save it as one of "
                "those, or read it with pandas and pass the table to to_panel."
            )
    return "text", content


def _unpack(content: bytes) -> bytes:
    """Undo compression and archiving, up to the two layers of a .tar.gz."""
    for signature, decompress in _DECOMPRESSORS.items():
        if re.match(signature, content):
            content = decompress(content)
            break
    if content[257:263] in {b"ustar\x00", b"ustar "}:
        with tarfile.open(fileobj=BytesIO(content)) as tar:
            files = {member.name: tar.extractfile(member) for member in tar if member.isfile()}
            return files[_only_table(list(files))].read()  # type: ignore[union-attr]
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(BytesIO(content)) as archive:
            if not _WORKBOOK_PARTS & set(archive.namelist()):
                return archive.read(_only_table(archive.namelist()))
    return content


def _only_table(names: list[str]) -> str:
    """Return an archive's one table, passing over folders, hidden files and a README."""
    files = [name for name in names if not re.search(r"(^|/)(\.[^/]+|__MACOSX/.*)?$", name)]
    tables = [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)] or files
    if len(tables) != 1:
        raise ValueError(
            f"The archive holds {len(tables)} files that could be the table: {tables[:10]}. "
            "Unpack it, or open the one you want with zipfile or tarfile and pass that."
        )
    return tables[0]
