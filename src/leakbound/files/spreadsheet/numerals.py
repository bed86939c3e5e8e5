"""Numbers as spreadsheets write them: with currencies, grouping and either decimal mark."""

import re
import unicodedata
from fractions import Fraction

from leakbound.exact import Exact

_CURRENCY_WORDS = re.compile(
    r"USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|RUB|TRY|"
    r"SGD|HKD|S?Fr\.?|kr\.?|zł|Kč|Ft|lei|Rs\.?|TL|\u0440\u0443\u0431\.?|円|元|원|[A-Z]{0,2}\$",
    re.IGNORECASE,
)
# What stands before the digits, the digits with their marks, an exponent, and what follows.
_SHAPE = re.compile(
    r"([^\d.,]*(?:(?<=[^\W\d])\.)?[^\d.,]*)([\d.,' ]*\d[.,]?)(?:e([-+]?\d{1,3}))?(\D*)", re.I
)
# Groups of three, or in India of two before the last.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(\d{3}\1)*\d{3}|[1-9]\d?(,\d\d)+,\d{3}")
# Excel's two ways to force text, and the dash in "1.200,-".
_WRAPPING = re.compile(r"^'|^=\"(.*)\"$|(?<=\d)[.,]-+(?=\D*$)")
_SPELLINGS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\u2019\u02bc", "--''", "\u200b\u200e\u200f")
_LONGEST = 200


def plain_text(text: str) -> str | None:
    """The text with ordinary digits, signs and spaces; None if that would make up a digit."""
    if not text.isascii():
        # NFKC turns "2²" into "22" and "1½" into "11/2".
        for letter in set(text):
            spelled_out = unicodedata.normalize("NFKC", letter)
            if not letter.isdecimal() and any(map(str.isdecimal, spelled_out)):
                return None
        text = unicodedata.normalize("NFKC", text).translate(_SPELLINGS)
    return _WRAPPING.sub(r"\1", text.strip()) if len(text) < _LONGEST else None


def number_in(text: str, mark: str) -> tuple[Exact, str] | None:
    """The value and currency of a `plain_text` under this decimal mark, or None if it has none."""
    shape = _SHAPE.fullmatch(text)
    if not shape:
        return None
    before, digits, exponent, after = shape.groups()
    size = _unsigned(digits.strip(), mark, may_group=exponent is None)
    signs = (re.sub(r"[^-+()]", "", before), re.sub(r"[^-+()]", "", after))
    currency = re.sub(r"[-+()\s]", "", before + after)
    is_negative = signs in (("-", ""), ("", "-"), ("(", ")"))
    is_positive = signs in (("", ""), ("+", ""))
    if size is None or not (is_negative or is_positive) or not _is_currency(currency):
        return None
    if exponent:
        size *= Fraction(10) ** int(exponent)
    return -size if is_negative else size, currency.upper()


def _is_currency(text: str) -> bool:
    is_sign = len(text) == 1 and unicodedata.category(text) == "Sc"
    return not text or is_sign or bool(_CURRENCY_WORDS.fullmatch(text))


def _unsigned(digits: str, mark: str, may_group: bool) -> Exact | None:
    whole, _, decimals = digits.partition(mark)
    is_whole = re.fullmatch(r"\d*", whole) or (may_group and _GROUPED.fullmatch(whole))
    if not is_whole or not re.fullmatch(r"\d*", decimals):
        return None
    return _scaled(re.sub(r"\D", "", whole) or "0", decimals)


def _scaled(whole: str, decimals: str) -> Exact:
    decimals = decimals.rstrip("0")
    return Fraction(int(whole + decimals), 10 ** len(decimals)) if decimals else int(whole)
