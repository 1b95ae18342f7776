"""Bytes in any supported encoding to UTF-8."""

import codecs
import mmap
import re

import numpy as np

from helpers.errors import InputError

Raw = bytes | mmap.mmap
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = "Save it as CSV UTF-8, or name its encoding in the parameter encoding."


def to_utf8(name: str, raw: Raw, encoding: str | None) -> tuple[Raw, str]:
    """The text as UTF-8, and the encoding it had."""
    encoding = encoding or _marked(raw[:400])
    is_wide = encoding and re.search("16|32", encoding)
    if raw[:4] == b"%PDF" or (not is_wide and len(re.findall(rb"[\x00-\x08]", raw[:2_000])) > 8):
        raise InputError(f"{name} is in no format that can be read. Save it as CSV or Excel.")
    if not encoding and np.frombuffer(raw, np.uint8).max(initial=0) < 128:
        return raw, "utf-8"
    raw = raw[:]
    if not encoding:
        try:
            raw.decode()
            return raw, "utf-8"
        except UnicodeDecodeError as error:
            encoding = _legacy(name, raw, error.start)
    try:
        return raw.decode(encoding).removeprefix("\ufeff").encode(), encoding
    except LookupError:
        raise InputError(f"Parameter encoding: '{encoding}' is unknown. Try cp1252.") from None
    except UnicodeError as error:
        row = _row(raw, getattr(error, "start", 0))
        raise InputError(f"{name}, row {row}: the text is not {encoding}. {_REMEDY}") from None


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > 0.4 * len(head) and not head[1 - start :: 2].count(0):
            return encoding
    return None


def _legacy(name: str, raw: bytes, position: int) -> str:
    """Windows-1252, unless the bytes speak against it."""
    where = f"{name}, row {_row(raw, position)}"
    if re.search(rb"[\x80-\xff]{3}", raw[position : position + 100_000].replace(b"\xa0", b" ")):
        raise InputError(f"{where}: the encoding is neither UTF-8 nor Windows-1252. {_REMEDY}")
    if re.search(rb"\xc3[\x80-\xbf]", raw):
        raise InputError(f"{where}: UTF-8 is mixed with another encoding. {_REMEDY}")
    return "windows-1252"


def _row(raw: bytes, position: int) -> int:
    return raw.count(b"\n", 0, position) + 1
