"""Bytes to text, whatever program saved them."""

import codecs
from collections.abc import Iterator
from contextlib import suppress

from leakbound.errors import InputError, brief

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "iso8859-15", "mac-roman", "cp850"),
)
_BYTES_FOR_GUESSING = 100_000
_GUESSES = 3
_BYTES_FOR_UTF16 = 4000


def decode(content: bytes) -> str:
    """The likeliest reading of the bytes."""
    return next(readings(content))


def readings(content: bytes, encoding: str | None = None) -> Iterator[str]:
    """The text; or, where nothing marks the code page, each reading of it, likeliest first."""
    encoding = encoding or _evident_encoding(content)
    if encoding:
        yield _tidy(_decode_as(content, encoding))
        return
    try:
        # Other encodings hardly ever happen to be valid UTF-8.
        text = content.decode("utf-8")
    except UnicodeError:
        yield from map(_tidy, _guessed_readings(content))
    else:
        yield _tidy(text)


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(
            f"unknown encoding {brief(encoding)}.", 'Try "utf-8" or "cp1252".'
        ) from None
    except ValueError as error:
        raise InputError(
            f"this is not valid {encoding} text: {error}.", "Save the file again as UTF-8."
        ) from None


def _guessed_readings(content: bytes) -> Iterator[str]:
    western = content.decode("cp1252", errors="replace")
    damaged = content.decode("utf-8", errors="replace")
    # Where most of what is not ASCII is valid UTF-8, the rest is a stray byte or two.
    foreign = len(damaged) - len(damaged.encode("ascii", errors="ignore"))
    is_utf8 = foreign > 2 * damaged.count("\N{REPLACEMENT CHARACTER}")
    yield from (damaged, western) if is_utf8 else (western, damaged)

    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(content[:_BYTES_FOR_GUESSING])][:_GUESSES]
    for code_page in dict.fromkeys([*_CODE_PAGES, *guesses]):
        with suppress(UnicodeError):
            yield content.decode(code_page)


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and separators have a zero in every other byte. It shows even
    # if they are only a quarter of the characters, and so an eighth of the bytes.
    start = content[:_BYTES_FOR_UTF16]
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _tidy(text: str) -> str:
    """The text with plain line ends, and without byte order marks and old end-of-file marks."""
    text = text.replace("\ufeff", "")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text.rstrip("\x1a\x00")
