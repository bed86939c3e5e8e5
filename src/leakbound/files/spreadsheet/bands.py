"""Bands as public tables spell them: "20-29", "under 5", "$200,000 or more", "25 to 29 years"."""

import re
from fractions import Fraction

from leakbound.exact import Exact
from leakbound.files.spreadsheet.numerals import number_in
from leakbound.model.priors.values import Band

_UNITS = {
    "years": r"(?:years?|yrs?\.?|y)(?: old| of age)?|jahr(?:en?)?|-?jährige[nr]?|ans?|años?",
    "months": r"months?",
    "weeks": r"weeks?",
    "days": r"days?",
    "hours": r"hours?|hrs?\.?",
    "minutes": r"minutes?|mins?\.?",
    "people": r"persons?|people|employees?|members?|child(?:ren)?",
    "rooms": r"(?:bed)?rooms?",
    "miles": r"miles?",
    "km": r"km",
    "cm": r"cm",
    "kg": r"kg",
}
UNIT_NAMES = frozenset(_UNITS)
_UNIT_PATTERNS = {
    unit: re.compile(rf"(?<![^\W\d])(?:{pattern})(?!\w)") for unit, pattern in _UNITS.items()
}
_UNDER = r"(?:under|below|less than|fewer than|younger than|unter|moins de|menos de|<)"
_OVER = r"(?:over|above|more than|greater than|older than|über|mehr als|plus de|más de|>)"
_UP_TO = r"(?:up to|at most|no more than|not over|bis|<=|≤)"
_AT_LEAST = r"(?:at least|from|ab|>=|≥)"
_AND_MORE = r"(?:(?:and|or|&) (?:over|above|more|older|up|higher|greater)|plus|(?:up|on)wards?|\+)"
_AND_MORE_ABROAD = r"(?:(?:und|oder) (?:mehr|älter)|(?:et|ou) plus|[yo] más)"
_AND_LESS = r"(?:and|or|&) (?:under|below|less|fewer|younger|lower)"
_TO = r"(?:to|through|bis|à|[-\u2010-\u2015~\u301c])"
_LOW = r"(?P<low>.*\d.*?)"
_HIGH = r"(?P<high>.*\d.*?)"
# The shortest lower end is tried first, so that "-10--5" splits at its second dash.
_FIRST = r"(?:from )?(?P<low>\D*\d.*?)"

# Each form, and whether it includes its lower and its upper end.
_FORMS = [
    (re.compile(pattern), includes_low, includes_high)
    for pattern, includes_low, includes_high in (
        (rf"{_FIRST} ?{_TO} ?{_HIGH}", True, True),
        (rf"between {_LOW} and {_HIGH}", True, True),
        (rf"{_FIRST} ?(?:{_TO}|but|and) ?{_UNDER} ?{_HIGH}", True, False),
        (rf"{_FIRST} {_UNDER} ?{_HIGH}", True, False),
        (rf"{_OVER} ?{_FIRST} ?(?:{_TO}|(?:and |but )?{_UP_TO}) ?{_HIGH}", False, True),
        (rf"{_UNDER} ?{_HIGH}", True, False),
        (rf"{_UP_TO} ?{_HIGH}", True, True),
        (rf"{_HIGH} ?{_AND_LESS}", True, True),
        (rf"{_OVER} ?{_LOW}", False, True),
        (rf"{_AT_LEAST} ?{_LOW}", True, True),
        (rf"{_LOW} ?(?:{_AND_MORE}|{_AND_MORE_ABROAD})", True, True),
        (rf"\[{_LOW}(?:, |; ?){_HIGH}\)", True, False),
        (rf"\({_LOW}(?:, |; ?){_HIGH}\]", False, True),
        (rf"\[{_LOW}(?:, |; ?){_HIGH}\]", True, True),
    )
]
# "03-2020" and "3-2020" are months, but "1-1999" and "1-2000" are more likely bands.
_MONTH = re.compile(r"(?:0[1-9]|1[0-2])-(?:19|20)\d\d|[1-9]-(?!1999|2000)(?:19|20)\d\d")


def units_in(text: str) -> set[str]:
    """The units that a text in lower case names."""
    return {unit for unit, pattern in _UNIT_PATTERNS.items() if pattern.search(text)}


def band_in(text: str, mark: str) -> tuple[Exact | Band, str] | None:
    """The band in a `plain_text`, or a number with a unit such as "20 years", and that unit."""
    if _MONTH.fullmatch(text) or not any(map(str.isdecimal, text)):
        return None
    text = re.sub(r"^age[sd]? ", "", text.lower())
    units = units_in(text)
    for unit in units:
        text = _UNIT_PATTERNS[unit].sub(" ", text)
    text = " ".join(text.split())

    found: tuple[Exact | Band, str] | None = number_in(text, mark) if units else None
    for pattern, includes_low, includes_high in _FORMS:
        if found is None and (match := pattern.fullmatch(text)):
            found = _band(match.groupdict(), mark, includes_low, includes_high)
    if found is None:
        return None
    value, currency = found
    if currency:
        units.add(currency)
    return (value, "".join(units)) if len(units) <= 1 else None


def _band(
    texts: dict[str, str], mark: str, includes_low: bool, includes_high: bool
) -> tuple[Band, str] | None:
    ends: dict[str, Exact] = {}
    currencies = set()
    in_thousands = {side for side, text in texts.items() if re.search(r"\dk$", text.strip())}
    for side, text in texts.items():
        digits = text.strip().removesuffix("k") if side in in_thousands else text.strip()
        number = number_in(digits, mark)
        # A dash after an end is a slip, not the minus of a ledger.
        if number is None or digits.endswith("-"):
            return None
        ends[side] = number[0] * 1000 if side in in_thousands else number[0]
        currencies.add(number[1])
    if in_thousands and len(in_thousands) < len(ends):
        is_enclosed = (
            "" in currencies and len(currencies) == 2 and texts["high"].strip()[0].isdecimal()
        )
        if in_thousands == {"high"} and (low := _low_before_k(ends, is_enclosed)) is not None:
            ends["low"] = low
        elif any(0 < abs(Fraction(ends[side])) < 1000 for side in ends.keys() - in_thousands):
            return None
    if len(ends) == 2:
        is_closed = includes_low and includes_high
        # Ends that descend are a date, such as "2019-20".
        if ends["low"] > ends["high"] or (ends["low"] == ends["high"] and not is_closed):
            return None
    currencies.discard("")
    if len(currencies) > 1:
        return None
    return Band(ends.get("low"), ends.get("high"), includes_low, includes_high), "".join(currencies)


def _low_before_k(ends: dict[str, Exact], is_enclosed: bool) -> Exact | None:
    """The lower end where only the upper one has a "k", or None if that is in doubt.

    "50-100k" may start at 50 or at 50,000, and "$1-10k" at $1. But "500-1k" can only start at 500,
    and in "$20-30k" the currency and the "k" enclose both ends.
    """
    low = ends["low"]
    if 1000 * low >= ends["high"]:
        return low if low >= 100 else None
    return 1000 * low if is_enclosed and low > 1 else None
