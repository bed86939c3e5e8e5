"""Bytes to text, whatever program saved them."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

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


class Codec(NamedTuple):
    """An encoding, and what `bytes.decode` is to do with a byte that does not fit it."""

    name: str
    errors: str = "strict"

    def read(self, content: bytes) -> str:
        return _tidy(content.decode(self.name, self.errors))


def decode(content: bytes) -> str:
    """The likeliest reading of the bytes."""
    text = evident_text(content)
    return next(guessed_codecs(content)).read(content) if text is None else text


def evident_text(content: bytes, encoding: str | None = None) -> str | None:
    """The text; None if nothing marks the code page."""
    encoding = encoding or _evident_encoding(content)
    if encoding:
        return _tidy(_decode_as(content, encoding))
    try:
        # Other encodings hardly ever happen to be valid UTF-8.
        return _tidy(content.decode("utf-8"))
    except UnicodeError:
        return None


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


def guessed_codecs(content: bytes) -> Iterator[Codec]:
    """For bytes that are no `evident_text`, likeliest first. All but the first two may fail."""
    western, damaged = Codec("cp1252", "replace"), Codec("utf-8", "replace")
    # Where most of what is not ASCII is valid UTF-8, the rest is a stray byte or two.
    text = content.decode(*damaged)
    foreign = len(text) - len(text.encode("ascii", errors="ignore"))
    is_utf8 = foreign > 2 * text.count("\N{REPLACEMENT CHARACTER}")
    del text
    yield from (damaged, western) if is_utf8 else (western, damaged)

    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(content[:_BYTES_FOR_GUESSING])][:_GUESSES]
    yield from map(Codec, dict.fromkeys([*_CODE_PAGES, *guesses]))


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
    if "\r" in text:
        usual = text.replace("\r\n", "\n")
        text = re.sub("\r\r\n|\r\n|\r", "\n", text) if "\r" in usual else usual
    return text.rstrip("\x1a\x00")
