"""The table of the same output under several orders of entropy, and how to read it."""

from collections.abc import Iterator, Sequence

from leakbound.model.scenario import Scenario, scenario_gain
from leakbound.studies.analyze.result import Analysis
from leakbound.studies.analyze.words import entropy_text
from leakbound.views.blocks import TextTable
from leakbound.views.phrases import bits, measure_name
from leakbound.views.ranges import bits_or_range, certainty_text


def measures_table(analyses: Sequence[Analysis]) -> TextTable:
    after = ["no noise", "with noise"] if analyses[0].substitution else ["after"]
    worst = ["worst input"] if analyses[0].worst_input else []
    return TextTable(["measure (bits)", "before", *after, *worst], list(map(_row, analyses)))


def _row(analysis: Analysis) -> list[str]:
    row = [measure_name(analysis.alpha), bits(analysis.prior_entropy)]
    if change := analysis.substitution:
        ends = change.entropy_range_without_noise
        row.append(bits_or_range(ends) if ends else bits(change.average_without_noise))
    row.append(entropy_text(analysis, analysis.average_entropy, analysis.entropy_range))
    if analysis.worst_input:
        row.append(entropy_text(analysis, analysis.worst_entropy, analysis.worst_entropy_range))
    return row


def measures_remarks(scenario: Scenario, analyses: Sequence[Analysis]) -> Iterator[str]:
    if not scenario_gain(scenario).is_unitary():
        yield (
            "Compare figures only within a row: the drop from 'before' is what leaks. Under this "
            "goal several guesses can score at once, and every order but min-entropy counts them "
            "all. That shifts each row by an amount of its own, and may take it below 0."
        )
    if any(analysis.method != "exact" for analysis in analyses):
        confidence = min(analysis.confidence for analysis in analyses)
        hold = "are proved" if confidence == 1 else f"of each row hold {certainty_text(confidence)}"
        yield f"The ranges {hold}. The other orders were given less time, and so may be wider."
