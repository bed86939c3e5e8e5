"""Fill the template `report.html` with the findings. Pictures are embedded, and text is escaped."""

import base64
from importlib import metadata
from pathlib import Path

from leakbound.model.scenario import fingerprint
from leakbound.results.result import Result
from leakbound.studies.analyze.words import before_and_after, range_text, substitution_text
from leakbound.studies.audit import audit_finding, audit_remarks, worst_coalitions
from leakbound.studies.frontier.result import entropies_by_distortion, frontier_remarks
from leakbound.studies.optimize.words import proof_text
from leakbound.studies.report.assumptions import (
    constants_table,
    expressions,
    noise_remarks,
    parties_table,
)
from leakbound.studies.report.findings import Findings, summary
from leakbound.studies.report.measures import measures_remarks, measures_table
from leakbound.studies.report.recipe import Recipe
from leakbound.views.markup import block_html
from leakbound.views.phrases import measure_name, opponent_text
from leakbound.views.plots import picture

# For wide screens and paper; and for phones, where the wide picture's labels would be tiny.
_WIDE_INCHES = 7.2
_NARROW_INCHES = 3.9
_FINGERPRINT_DIGITS = 16

# The template calls these by name.
_WORDINGS = (
    audit_finding,
    audit_remarks,
    before_and_after,
    entropies_by_distortion,
    frontier_remarks,
    measure_name,
    opponent_text,
    proof_text,
    range_text,
    substitution_text,
    worst_coalitions,
)


def render_page(findings: Findings, recipe: Recipe) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined
    from markupsafe import Markup

    environment = Environment(
        loader=PackageLoader("leakbound.studies.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["block"] = lambda block: Markup(block_html(block))
    environment.filters["pictures"] = _pictures
    scenario = findings.scenario
    return environment.get_template("report.html").render(
        **vars(findings),
        **{wording.__name__: wording for wording in _WORDINGS},
        title=Path(scenario.source).name or "a scenario built in code",
        summary=list(summary(findings)),
        measures=measures_table(findings.by_order),
        measures_remarks=list(measures_remarks(scenario, findings.by_order)),
        parties=parties_table(scenario),
        constants=constants_table(scenario),
        expressions=expressions(scenario),
        noise_remarks=list(noise_remarks(scenario, findings.noises)),
        recipe=recipe,
        fingerprint=fingerprint(scenario)[:_FINGERPRINT_DIGITS],
        version=metadata.version("leakbound"),
    )


def _pictures(result: Result, height_inches: float) -> list[str]:
    """The result's plot, wide and narrow, each as SVG in base 64."""
    return [
        base64.b64encode(picture(result, "svg", (width, height_inches))).decode()
        for width in (_WIDE_INCHES, _NARROW_INCHES)
    ]
