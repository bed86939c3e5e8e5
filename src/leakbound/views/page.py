"""The report's HTML."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from leakbound.expr.domain import describe
from leakbound.model.scenario import Scenario, fingerprint
from leakbound.noise.mechanisms import Mechanism
from leakbound.studies.result import Result
from leakbound.studies.results import Analysis, Audit, Frontier, Optimum
from leakbound.views import leakage_words, noise_words
from leakbound.views.phrases import Grid, bits, chance, measure_name
from leakbound.views.plots import picture
from leakbound.views.render import block_html


@dataclass(frozen=True)
class Findings:
    scenario: Scenario
    noises: Mapping[str, Mechanism]
    analysis: Analysis
    plain: Analysis | None
    optimum: Optimum | None
    frontier: Frontier | None
    audit: Audit | None
    other_measures: Sequence[Analysis]
    skipped: Sequence[str]
    command: str


def finding(findings: Findings) -> list[str]:
    """What the reader must know, in plain words."""
    analysis, best = findings.analysis, findings.optimum
    change, sentences = analysis.substitution, [leakage_words.analysis_finding(analysis)]
    if best and not best.noise_helps:
        verdict = "helps" if best.gap_is_closed else "was found to help"
        sentences.append(f"No {best.allowed_noise} {verdict}.")
    elif change:
        sentences.append(
            f"That is with noise that moves the output by at most {change.distortion:,}."
        )
        if findings.plain:
            before, after = (chance(a.average_guess_chance) for a in (findings.plain, analysis))
            sentences[-1] += f" Without it, the {after} would be {before}."
    else:
        sentences.append("No noise is added.")
    if analysis.worst_exposure >= 1e-6:
        average = leakage_words.exposure_text(analysis, analysis.average_exposure)
        worst = leakage_words.exposure_text(analysis, analysis.worst_exposure)
        more = f", and {worst} at the worst input" if worst != average else ""
        sentences.append(
            f"The chance that the output pins the target down exactly is {average}{more}."
        )
    if findings.audit and findings.audit.worst_leakage > analysis.worst_leakage + 1e-4:
        worse = leakage_words.audit_finding(findings.audit)
        sentences.append(f"If other parties attack, more can leak. {worse}")
    if best and best.noise_helps:
        opponent = noise_words.opponent_text(best)
        sentences.append(
            f"It is proved that no {best.allowed_noise} does noticeably better against {opponent}."
            if best.gap_is_closed
            else "It is not proved that this noise is the best."
        )
    return sentences


def _pictures(result: Result, height: float = 3.6) -> list[str]:
    """For wide screens and paper, and for phones, where the wide one's labels would be tiny."""
    sizes = ((7.2, height), (3.9, height))
    return [base64.b64encode(picture(result, "svg", size)).decode() for size in sizes]


def _measures_grid(analyses: Sequence[Analysis]) -> Grid:
    has_noise = analyses[0].substitution is not None
    rows = [
        [
            measure_name(one.alpha),
            bits(one.prior_entropy),
            *([bits(one.substitution.average_without_noise)] if one.substitution else []),
            bits(one.average_entropy),
            bits(one.worst_entropy),
        ]
        for one in analyses
    ]
    after = ["no noise", "with noise"] if has_noise else ["after"]
    return Grid(["measure (bits)", "before", *after, "worst input"], rows)


def _parties_grid(scenario: Scenario) -> Grid:
    rows = [
        [
            name + (f" ({party.count:,} parties)" if party.count else ""),
            party.role,
            describe(party.domain),
            party.belief.description,
        ]
        for name, party in scenario.parties.items()
    ]
    return Grid(["party", "role", "may submit", "believed to be"], rows, labels=4)


def _expressions(scenario: Scenario) -> dict[str, str]:
    function = scenario.function
    if isinstance(function, Mapping):
        audience = scenario.audience or {}
        shown = {
            f"{n}, opened to {', '.join(audience.get(n, ['all']))}": text
            for n, text in function.items()
        }
    else:
        shown = {"function": function if isinstance(function, str) else "a Python function"}
    return shown | ({"release": scenario.release} if scenario.release else {})


def page(findings: Findings) -> str:
    environment = Environment(
        loader=PackageLoader("leakbound.views", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"block": lambda block: Markup(block_html(block)), "pictures": _pictures}
    scenario = findings.scenario
    return environment.get_template("report.html").render(
        **vars(findings),
        title=Path(scenario.source).name or "a scenario built in code",
        finding=finding(findings),
        leakage_words=leakage_words,
        noise_words=noise_words,
        measure=measure_name(findings.analysis.alpha),
        measures=_measures_grid(findings.other_measures),
        parties=_parties_grid(scenario),
        expressions=_expressions(scenario),
        fingerprint=fingerprint(scenario)[:16],
        version=metadata.version("leakbound"),
    )
