"""Reading text as people save it."""

import codecs
import gzip
import io
import os
import tomllib
import zlib
from pathlib import Path
from typing import Any

from ..base.errors import InputError, note
from .stored import check_version

MAX_FILE_BYTES = 2 * 10**9
_GUESS, _DEEPEST = "cp1252", 20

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
        return _GUESS
    return "utf-8"


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read()
        if data.startswith(b"\x1f\x8b"):
            packed = gzip.GzipFile(fileobj=io.BytesIO(data))
            # Measured before any of it is kept.
            too_large = packed.seek(MAX_FILE_BYTES + 1) > MAX_FILE_BYTES
            data = b"" if too_large else gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if too_large:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES / 1e9:g} GB. Use a part of it.")
    return data


def text_of(data: bytes, path: Path) -> io.TextIOWrapper:
    """Text in any common encoding, with any line ends."""
    encoding = _encoding(data)
    if data.startswith(b"PK\x03\x04") or "\0" in data[:4096].decode(encoding, "replace"):
        raise InputError(f"{path} is not a text file. If it is a workbook, save it as CSV.")
    if encoding == _GUESS:
        note(f"{path} is not UTF-8, so its encoding was guessed as {_GUESS}. Names may be garbled.")
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def open_text(path: Path) -> io.TextIOWrapper:
    return text_of(read_bytes(path), path)


def read_toml(path: Path) -> dict[str, Any]:
    text = open_text(path)
    try:
        content = tomllib.loads(text.read().replace("\xa0", " ").rstrip("\x1a"))
    except tomllib.TOMLDecodeError as error:
        fix = " Its encoding is not UTF-8, as TOML's must be: save it so." if text.encoding == _GUESS else ""
        raise InputError(f"{path} is not valid TOML: {error}.{fix}") from None
    except (RecursionError, ValueError):
        content = None
    if content is None or not _is_modest(content):
        raise InputError(
            f"{path} nests over {_DEEPEST} levels deep, or holds an integer over 1e300. Mend that value."
        )
    check_version(content, path)
    return content


def _is_modest(value: object, levels: int = _DEEPEST) -> bool:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return levels > 0 and all(type(item) is float or _is_modest(item, levels - 1) for item in items)
    return not isinstance(value, int) or abs(value) <= 1e300
