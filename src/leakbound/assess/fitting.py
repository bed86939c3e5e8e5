"""Find a step or a group size at which a refused scenario's tables would fit.

Each candidate is planned and none is built. Only one that was seen to fit is named.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from leakbound import deadline, limits
from leakbound.engine.plan import Plan
from leakbound.errors import InputError, LimitError
from leakbound.exact import decimal_text
from leakbound.measure.measure import Measure
from leakbound.model.party import Party, recast
from leakbound.model.scenario import Scenario, opened_computation, scenario_gain

_SECONDS = 3.0
"""No further candidate is tried after this long, since a refusal should come quickly."""

_ROUND_NUMBERS = [digit * 10**power for power in range(8) for digit in (1, 2, 5)]
_FEWEST_VALUES = 10
_FEWEST_MEMBERS = 2
_MOST_NAMES = 3

_WORK_PER_ENTRY = 30.0
"""About the most nanoseconds that measuring takes, at any order."""


class _Change(NamedTuple):
    """Some parties made smaller, and that in words."""

    parties: Mapping[str, Party]
    words: str


@contextmanager
def naming_what_fits(scenario: Scenario) -> Iterator[None]:
    """Add a step or a size that would fit to a refusal which asks for a larger step."""
    try:
        yield
    except LimitError as error:
        is_about_tables = "larger step" in error.remedy and error.place != "distortion"
        if is_about_tables and (advice := what_would_fit(scenario)):
            error.remedy = f"{error.remedy} {advice}"
            error.args = (error.problem, error.remedy, error.place)
        raise


def what_would_fit(scenario: Scenario, seconds: float = math.inf) -> str:
    """A sentence that names the finest round step and the largest round size that fit, or "".

    The search is given up after so many seconds.
    """
    if callable(scenario.function):
        # Each candidate would call the user's function on every input.
        return ""
    found = []
    for change, ladder in (
        (_with_fewer_values, _value_ladder),
        (_with_smaller_groups, _size_ladder),
    ):
        start, share = time.monotonic(), min(seconds, _SECONDS) / 2
        with deadline.ending_by(start + min(seconds / 2, 2 * share)):
            found.append(_largest_that_fits(scenario, change, ladder(scenario), start + share))
    ways = " or with ".join(filter(None, found))
    return f"The exact table would fit with {ways}." if ways else ""


def _largest_that_fits(
    scenario: Scenario,
    change: Callable[[Scenario, int], _Change],
    ladder: Sequence[int],
    soon: float,
) -> str:
    """Bisect the ladder, which ascends from the smallest scenario. After `soon`, take any fit."""
    best = ""
    low, high = 0, len(ladder)
    while low < high:
        is_late = time.monotonic() > soon
        if is_late and best:
            break
        middle = low if is_late else (low + high) // 2
        try:
            changed = change(scenario, ladder[middle])
            fits = _fits(replace(scenario, parties={**scenario.parties, **changed.parties}))
        except deadline.PastDeadlineError:
            break
        except LimitError:
            fits = False
        except InputError:
            # It is too small for its function, as a list is that lacks the wanted place.
            low = middle + 1
            continue
        if fits:
            best, low = changed.words, middle + 1
        else:
            high = middle
    return best


def _fits(scenario: Scenario) -> bool:
    plan = Plan(opened_computation(scenario))
    builder = plan.builder(len(plan.attackers))
    entry_work = _WORK_PER_ENTRY + Measure(float("inf"), scenario_gain(scenario)).work
    return builder.work + builder.tables * builder.step.size * entry_work <= limits.allowed_work()


# Smaller groups


def _size_ladder(scenario: Scenario) -> list[int]:
    largest = max(party.count or 1 for party in scenario.parties.values())
    return [size for size in _ROUND_NUMBERS if _FEWEST_MEMBERS <= size < largest]


def _with_smaller_groups(scenario: Scenario, size: int) -> _Change:
    parties = {
        name: recast(party, party.role, size)
        for name, party in scenario.parties.items()
        if (party.count or 1) > size
    }
    return _Change(parties, f"count = {size:,} for {_listed(list(parties))}")


# Larger steps


def _value_ladder(scenario: Scenario) -> list[int]:
    """Limits on the steps across any one range."""
    keys = (keys for party in scenario.parties.values() for keys in _ranged_keys(party).values())
    most = max(map(_steps_across, keys), default=0)
    return [steps for steps in _ROUND_NUMBERS if _FEWEST_VALUES <= steps < most]


def _with_fewer_values(scenario: Scenario, most_steps: int) -> _Change:
    parties = {}
    names_by_step: dict[Fraction, list[str]] = {}
    for name, party in scenario.parties.items():
        steps = {
            field: _round_step(keys, most_steps)
            for field, keys in _ranged_keys(party).items()
            if _steps_across(keys) > most_steps
        }
        if steps:
            parties[name] = _with_steps(party, steps)
        for field, step in steps.items():
            names_by_step.setdefault(step, []).append(f"{name}.{field}" if field else name)
    words = (f"step = {decimal_text(s)} for {_listed(names)}" for s, names in names_by_step.items())
    return _Change(parties, ", and ".join(words))


def _ranged_keys(party: Party) -> dict[str, Mapping[str, Any]]:
    """The keys of each field that has a range. A party without fields has one, of the name ""."""
    fields = party.fields or {"": {"range": party.range, "step": party.step}}
    return {name: keys for name, keys in fields.items() if keys.get("range") is not None}


def _exact(number: object) -> Fraction:
    return Fraction(str(number))


def _steps_across(keys: Mapping[str, Any]) -> Fraction:
    low, high = map(_exact, keys["range"])
    return (high - low) / _exact(keys.get("step", 1))


def _round_step(keys: Mapping[str, Any], most_steps: int) -> Fraction:
    """The least of 2, 5, 10, 20, ... times the step that leaves at most so many."""
    needed = _steps_across(keys) / most_steps
    power = 10 ** (len(str(int(needed))) - 1)
    factor: int = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= needed)
    return factor * _exact(keys.get("step", 1))


def _with_steps(party: Party, steps: Mapping[str, Fraction]) -> Party:
    plain = {field: int(step) if step.denominator == 1 else step for field, step in steps.items()}
    if not party.fields:
        return replace(party, step=plain[""])
    changed = {field: {**party.fields[field], "step": step} for field, step in plain.items()}
    return replace(party, fields={**party.fields, **changed})


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
