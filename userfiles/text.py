"""Finds the encoding of a text file: UTF-8, UTF-16, UTF-32 or Windows-1252."""

import codecs
from pathlib import Path

from userfiles.errors import InputError

MAX_SMALL_FILE_BYTES = 4 * 1024 * 1024

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 encoding that a file's first bytes show, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 of mostly Latin text has a zero in every other byte.
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if odd_zeros > len(head) // 4 > even_zeros:
        return "utf-16-le"
    if even_zeros > len(head) // 4 > odd_zeros:
        return "utf-16-be"
    return None


def decode_narrow(data: bytes) -> str:
    """UTF-8 where the bytes are valid as such, else Windows-1252. Raises UnicodeDecodeError."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def read_text(path: Path) -> str:
    """A small file's text, with plain line feeds and no byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SMALL_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(path, "", f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_SMALL_FILE_BYTES:
        raise InputError(path, "", f"is larger than {MAX_SMALL_FILE_BYTES} bytes; is it the right file?")
    encoding = wide_encoding(data[:512])
    try:
        text = data.decode(encoding) if encoding else decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    except UnicodeDecodeError as error:
        raise InputError(path, f"byte {error.start}", "is not UTF-8, UTF-16 or Windows-1252 text") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
