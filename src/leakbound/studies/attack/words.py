"""An attack in words."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from leakbound.errors import counted, printable
from leakbound.studies.attack.strategy import AttackStep, Branch
from leakbound.views.blocks import Block, Lead, TextTable, Verbatim
from leakbound.views.phrases import chance, input_text, list_text, success_name, value_text
from leakbound.views.ranges import certainty_text, chance_at_most, chance_range

if TYPE_CHECKING:
    from leakbound.studies.attack.result import Attack, RoundRow

_ROUNDS_SHOWN = 12
_STEPS_SHOWN = 4
_BRANCHES_SHOWN = 3
_LONGEST_VALUE = 60


def describe_attack(result: Attack) -> Iterator[Block]:
    yield Lead(f"{attack_finding(result)} {gone_text(result)}")
    yield _by_round(result)
    if result.method == "bounded":
        yield "Each range runs from the best attack found to a proved limit."
    elif result.method == "sampled":
        yield (
            "Each range runs from the best attack found to a limit on any attack. Some ends come "
            f"from samples, and all hold together {certainty_text(result.confidence)}."
        )
    if result.strategy[0].input:
        yield from _strategy(result)


def attack_finding(result: Attack) -> str:
    has_attackers = bool(result.strategy[0].input)
    who = "The attackers try" if has_attackers else "An outside observer tries"
    spectators = ", with new inputs of the spectators in each" if result.fresh else ""
    return (
        f"{who} to {result.goal}. The {success_name(result.goal)} is "
        f"{chance(result.prior_guess_chance)} before and {_chance_text(result.by_round[-1])} "
        f"after {counted(result.rounds, 'round')}{spectators}."
    )


def gone_text(result: Attack) -> str:
    """After how many rounds the secret is gone."""
    first, last = result.not_gone_before, result.gone_after
    certainty = "" if result.gone_confidence == 1 else f", {certainty_text(result.gone_confidence)}"
    if first is None:
        most = chance_at_most(result.guess_chance_ever)
        if result.method == "exact" and result.guess_chance_ever <= result.guess_chance_range[1]:
            return "The secret is never gone: further rounds tell nothing more."
        return (
            f"The secret is never gone: after any number of rounds the figure is {most}{certainty}."
        )
    if last == 0:
        return "There is no secret to lose."
    if last is None:
        if first == 1:
            return "After how many rounds the secret is gone is not settled."
        lasts = f"The secret outlasts {counted(first - 1, 'round')}{certainty}"
        return f"{lasts}; after how many it is gone is not settled."
    when = counted(last, "round") if first >= last else f"{first:,} to {last:,} rounds"
    reached = chance(result.gone_guess_chance)
    return f"The secret is gone after {when}{certainty}: the figure has then reached {reached}."


def _chance_text(row: RoundRow) -> str:
    return (
        chance(row.guess_chance) if row.method == "exact" else chance_range(row.guess_chance_range)
    )


def _by_round(result: Attack) -> TextTable:
    """Of many rounds, the early ones are shown more densely. The table ends where nothing moves."""
    texts = list(map(_chance_text, result.by_round))
    last = texts.index(texts[-1]) + 1
    shown = set(range(1, last + 1))
    if last > _ROUNDS_SHOWN:
        shown = set(np.geomspace(1, last, _ROUNDS_SHOWN).round().astype(int).tolist())
    rows = [[f"{number:,}", texts[number - 1]] for number in sorted(shown)]
    if last < result.rounds:
        rows[-1][0] += f" to {result.rounds:,}"
    rows.insert(0, ["0", chance(result.prior_guess_chance)])
    return TextTable(["rounds", success_name(result.goal)], rows)


def _strategy(result: Attack) -> Iterator[Block]:
    steps = result.strategy
    name = "The best attack" if result.method == "exact" else "The best attack found"
    path = [steps[0]]
    while (following := _likeliest_next(path[-1])) is not None and len(path) < _STEPS_SHOWN:
        path.append(steps[following])
    course = "Its likeliest course starts" if following is not None else "Its likeliest course"
    yield f"{name}: {result.strategy_rule}. {course if steps[0].branches else 'It starts'}:"
    yield Verbatim("\n".join(line for step in path for line in _step_lines(result, step)))
    is_all_shown = len(path) == len(steps) and len(path[-1].branches) <= _BRANCHES_SHOWN
    if result.strategy_is_complete and not is_all_shown:
        yield f"The field 'strategy' of the JSON lists all {counted(len(steps), 'step')} of it."
    elif not result.strategy_is_complete and steps[0].branches:
        yield f"The field 'strategy' of the JSON lists it up to round {steps[-1].round:,}."


def _likeliest_first(step: AttackStep) -> list[Branch]:
    return sorted(step.branches, key=lambda branch: -float(f"{branch.probability:.9g}"))


def _likeliest_next(step: AttackStep) -> int | None:
    return _likeliest_first(step)[0].next_step if step.branches else step.next_step


def _step_lines(result: Attack, step: AttackStep) -> Iterator[str]:
    yield f"Round {step.round}: submit {_short(input_text(step.input))}"
    total = sum(branch.probability for branch in step.branches)
    for branch in _likeliest_first(step)[:_BRANCHES_SHOWN]:
        if branch.next_step is not None:
            then = f"submit {_short(input_text(result.strategy[branch.next_step].input))}"
        elif result.strategy_is_complete or step.round < result.strategy[-1].round:
            then = f"guess {_value(branch.guess)}"
        else:
            then = f"the best guess so far is {_value(branch.guess)}"
        share = chance(branch.probability / total) if total else chance(0)
        yield f"  if it opens {_value(branch.output)} ({share}): {then}"
    if (others := len(step.branches) - _BRANCHES_SHOWN) > 0:
        yield f"  and {counted(others, 'other output')}"


def _value(value: object) -> str:
    if value == ():
        return "nothing"
    return _short(list_text(value) if isinstance(value, tuple) else value_text(value))


def _short(text: str) -> str:
    return textwrap.shorten(printable(text), _LONGEST_VALUE, placeholder=" ...")
