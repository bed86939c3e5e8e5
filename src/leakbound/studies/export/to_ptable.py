"""Export the noise on a count as a perturbation table."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

from leakbound.errors import InputError, counted
from leakbound.files.noise_argument import check_is_count
from leakbound.files.ptable import ptable_text, rules_by_count
from leakbound.model.scenario import Scenario
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.studies.export.result import Export
from leakbound.views.blocks import Lead


def to_ptable(scenario: Scenario, noises: Mapping[str, Mechanism], out: str | None) -> Export:
    if not noises:
        raise InputError("a perturbation table is made of noise.", "Give some.", "noise")
    if len(noises) > 1:
        raise InputError(
            f"a perturbation table holds one noise, and {len(noises)} are given.",
            "Export each output's noise to a file of its own.",
            "noise",
        )
    ((name, noise),) = noises.items()
    check_is_count(scenario, name)
    rules = rules_by_count(noise)
    text = ptable_text(rules)
    for doubt in _doubts(rules):
        warnings.warn(doubt, stacklevel=3)
    rows = tuple(
        {"i": count, "j": count + offset, "p": chance}
        for count, rule in enumerate(rules)
        for offset, chance in rule.items()
    )
    summary = (
        Lead(f"The perturbation table is in {out}."),
        f"It has {counted(len(rows), 'row')}. Those for i = {len(rules) - 1:,} stand for all "
        "larger counts too.",
    )
    return Export(to="ptable", out=out, text=text, _summary=summary, _table=rows)


def _doubts(rules: Sequence[Noise]) -> Iterator[str]:
    """What the table does that none of ptable's own would."""
    negative = [count for count, rule in enumerate(rules) if count + min(rule) < 0]
    if negative:
        count = negative[0]
        yield (
            f"The table can publish the count {count:,} as {count + min(rules[count]):,}. "
            "For noise that cannot, give optimize a least output of 0."
        )
    elif list(rules[0]) != [0]:
        yield (
            "The table can change the count 0, which ptable's own tables never do. Check that "
            "your tool perturbs empty cells, or else the figures measured here do not hold."
        )
    exact = [count for count, rule in enumerate(rules) if count and list(rule) == [0]]
    if exact:
        which = f"the count {exact[0]:,}"
        if exact[-1] == len(rules) - 1:
            which = f"any count from {exact[-1]:,} on"
        elif len(exact) > 1:
            which = f"{len(exact):,} of the counts from {exact[0]:,} to {exact[-1]:,}"
        yield (f"The table can protect only cells like this scenario's: it never changes {which}.")
