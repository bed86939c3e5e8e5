"""Numbers as spreadsheets write them: with currencies, grouping and either decimal mark."""

import math
import re
import unicodedata
from fractions import Fraction
from functools import lru_cache

_CURRENCY_WORDS = re.compile(
    r"USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|RUB|TRY|"
    r"SGD|HKD|S?Fr\.?|kr\.?|zł|Kč|Ft|lei|Rs\.?|TL|\u0440\u0443\u0431\.?|円|元|원|[A-Z]{0,2}\$",
    re.IGNORECASE,
)
_SHAPE = re.compile(
    r"([^\d.,]*(?:(?<=[^\W\d])\.)?[^\d.,]*)([\d.,' ]*\d[.,]?)(?:e([-+]?\d{1,3}))?(\D*)", re.I
)
_SPELLINGS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\u2019\u02bc", "--''", "\u200b\u200e\u200f")


@lru_cache(maxsize=1 << 16, typed=True)
def number_in(cell: object, decimal: str) -> tuple[Fraction, str] | None:
    """The cell's value and currency when read with this decimal mark, or None if it has none."""
    if not isinstance(cell, str):
        is_number = isinstance(cell, int | float) and not isinstance(cell, bool)
        return (Fraction(str(cell)), "") if is_number and math.isfinite(cell) else None  # type: ignore[arg-type]
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS).strip()
    text = re.sub(r"^'|^=\"(.*)\"$|(?<=\d)[.,]-+(?=\D*$)", r"\1", text)
    shape = _SHAPE.fullmatch(text) if len(text) < 200 else None
    if not shape:
        return None
    before, digits, exponent, after = shape.groups()
    size = _unsigned(digits.strip(), decimal)
    signs = re.sub(r"[^-+()]", "", before + after)
    currency = re.sub(r"[-+()\s]", "", before + after)
    if size is None or signs not in ("", "+", "-", "()") or not _is_currency(currency):
        return None
    sign = -1 if signs in ("-", "()") else 1
    return sign * size * Fraction(10) ** int(exponent or 0), currency.upper()


def _is_currency(text: str) -> bool:
    is_sign = len(text) == 1 and unicodedata.category(text) == "Sc"
    return not text or is_sign or bool(_CURRENCY_WORDS.fullmatch(text))


def _unsigned(digits: str, decimal: str) -> Fraction | None:
    whole, _, fraction = digits.partition(decimal)
    # Groups of three, or in India of two before the last.
    grouped = re.fullmatch(r"[1-9]\d{0,2}([.,' ])(\d{3}\1)*\d{3}|[1-9]\d?(,\d\d)+,\d{3}", whole)
    if not (grouped or re.fullmatch(r"\d*", whole)) or not re.fullmatch(r"\d*", fraction):
        return None
    return Fraction(int(re.sub(r"\D", "", whole) + fraction), 10 ** len(fraction))
