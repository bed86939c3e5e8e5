"""Each result as paragraphs and tables."""

from collections.abc import Callable, Iterator
from typing import Any

from leakbound.studies import results
from leakbound.studies.result import Result
from leakbound.views import leakage_words, noise_words
from leakbound.views.phrases import Block

_DESCRIPTIONS: dict[type, Callable[[Any], Iterator[Block]]] = {
    results.Analysis: leakage_words.describe_analysis,
    results.Audit: leakage_words.describe_audit,
    results.Cohort: leakage_words.describe_cohort,
    results.Posterior: leakage_words.describe_posterior,
    results.Optimum: noise_words.describe_optimum,
    results.Verification: noise_words.describe_verification,
    results.Frontier: noise_words.describe_frontier,
    results.Samples: noise_words.describe_samples,
    results.Run: noise_words.describe_run,
    results.Report: noise_words.describe_report,
}


def described(result: Result) -> list[Block]:
    blocks = list(_DESCRIPTIONS[type(result)](result))
    if isinstance(result, results.Study):
        blocks += [*result.notes, *(f"Warning: {warning}" for warning in result.warnings)]
    return blocks
