"""Fill the template `report.html` with the findings. Pictures are embedded, and text is escaped."""

from __future__ import annotations

import base64
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from leakbound import deadline
from leakbound.model.scenario import fingerprint
from leakbound.results.resampling import held_out_text, resampling_text
from leakbound.studies.analyze.words import before_and_after, range_text, substitution_text
from leakbound.studies.audit import audit_finding, audit_remarks, worst_coalitions
from leakbound.studies.frontier.words import entropies_by_distortion, frontier_remarks
from leakbound.studies.optimize.words import proof_text, regret_by_case
from leakbound.studies.report.assumptions import (
    constants_table,
    expressions,
    noise_remarks,
    parties_table,
)
from leakbound.studies.report.findings import Findings, headline_figures, summary
from leakbound.studies.report.measures import measures_remarks, measures_table
from leakbound.studies.report.recipe import Recipe
from leakbound.studies.report.recommendation import METHOD, Recommendation
from leakbound.studies.stress.plot import (
    draw_knowledge_curve,
    draw_privacy_curve,
    has_privacy_curve,
)
from leakbound.studies.stress.result import Stress
from leakbound.studies.stress.words import (
    capacity_text,
    guarantee_blocks,
    kind_blocks,
    knowledge_table,
)
from leakbound.views.markup import block_html
from leakbound.views.phrases import measure_name, opponent_text, success_name
from leakbound.views.plots import HasPlot, picture, plot_with
from leakbound.views.ranges import certainty_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For wide screens and paper; and for phones, where the wide picture's labels would be tiny.
_WIDE_INCHES = 7.2
_NARROW_INCHES = 3.9
_SECONDS_FOR_A_PLOT = 0.3
_SECONDS_TO_LOAD_MATPLOTLIB = 0.5
_FINGERPRINT_DIGITS = 16

# The template calls these by name.
_WORDINGS = (
    audit_finding,
    audit_remarks,
    before_and_after,
    capacity_text,
    certainty_text,
    entropies_by_distortion,
    frontier_remarks,
    guarantee_blocks,
    has_privacy_curve,
    held_out_text,
    kind_blocks,
    knowledge_table,
    measure_name,
    opponent_text,
    proof_text,
    range_text,
    regret_by_case,
    resampling_text,
    substitution_text,
    success_name,
    worst_coalitions,
)


def render_page(findings: Findings, recommendation: Recommendation, recipe: Recipe) -> str:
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
        headline_figures=headline_figures(findings),
        knowledge_curve=findings.stress and _StressPlot(draw_knowledge_curve, findings.stress),
        privacy_curve=findings.stress and _StressPlot(draw_privacy_curve, findings.stress),
        recommendation=recommendation,
        method_of_recommendation=METHOD,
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


@dataclass(frozen=True)
class _StressPlot:
    """One half of a stress test's plot, as a picture of its own."""

    draw: Callable[[Stress, Axes], None]
    result: Stress

    def plot(self, ax: Axes) -> Axes:
        return plot_with(partial(self.draw, self.result), ax)


def _pictures(result: HasPlot, height_inches: float) -> list[str]:
    """The result's plot, wide and narrow, each as SVG in base 64. Empty if the time is up."""
    loading = 0.0 if "matplotlib" in sys.modules else _SECONDS_TO_LOAD_MATPLOTLIB
    if time.monotonic() + loading + _SECONDS_FOR_A_PLOT > deadline.end():
        return []
    return [
        base64.b64encode(picture(result, "svg", (width, height_inches))).decode()
        for width in (_WIDE_INCHES, _NARROW_INCHES)
    ]
