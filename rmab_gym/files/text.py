"""Reading text as people save it."""

import codecs
import io
import tomllib
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from .stored import check_version

MAX_FILE_BYTES = 2 * 10**9

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        # Legacy code pages agree on digits and separators, so a wrong guess can only garble a label.
        return "cp1252"
    return "utf-8"


def open_text(path: Path) -> io.TextIOWrapper:
    """The file's text in any common encoding, with any line ends."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES / 1e9:g} GB. Use a part of it.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    encoding = _encoding(data)
    if data.startswith(b"PK\x03\x04") or "\0" in data[:4096].decode(encoding, "replace"):
        raise InputError(f"{path} is not a text file. If it is a workbook, save it as CSV.")
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        content = tomllib.loads(open_text(path).read().replace("\xa0", " ").rstrip("\x1a"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    check_version(content, path)
    return content
