"""Bytes to text, whatever program saved them."""

import codecs
from collections.abc import Iterator
from contextlib import suppress

from leakbound.errors import InputError, brief

_MARKS = (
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


def readings(content: bytes, encoding: str | None = None) -> Iterator[str]:
    """The text; or, where nothing marks the code page, each reading of it, likeliest first."""
    encoding = encoding or _marked_encoding(content)
    if encoding:
        try:
            yield _tidied(content.decode(encoding))
        except LookupError:
            raise InputError(
                f"unknown encoding {brief(encoding)}.", 'Try "utf-8" or "cp1252".'
            ) from None
        except ValueError as error:
            raise InputError(
                f"this is not valid {encoding} text: {error}.", "Save the file again as UTF-8."
            ) from None
        return
    with suppress(UnicodeError):
        yield _tidied(content.decode("utf-8"))
        return
    yield _tidied(content.decode("cp1252", errors="replace"))
    yield _tidied(content.decode("utf-8", errors="replace"))

    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(content[:100_000])][:3]
    for page in dict.fromkeys([*_CODE_PAGES, *guesses]):
        with suppress(UnicodeError):
            yield _tidied(content.decode(page))


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and separators have a zero in every other byte.
    even, odd = content[0:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) * 8 > len(content[:4000]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _tidied(text: str) -> str:
    lines = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return lines.replace("\r", "\n").rstrip("\x1a\x00")
