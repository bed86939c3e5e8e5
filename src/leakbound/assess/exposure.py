"""Settle the chance that the target is pinned down, where an inexact table leaves it in doubt.

An output *exposes* the secret if only one secret can give it. A table whose tails are cut shows
very rare entries as 0, so an output can seem to expose when it does not. The tables in doubt are
built again with a small floor under every possible entry, which tells rare from impossible.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from leakbound import limits
from leakbound.assess.figures import ClassFigures
from leakbound.assess.observation import Observation
from leakbound.engine.effort import are_long
from leakbound.engine.plan import Plan
from leakbound.errors import LimitError
from leakbound.measure.measure import Measure
from leakbound.tables.laws.sums import Precision, Route
from leakbound.tables.table import Table

# Building the tables again may take 30 s on the route that the entropies needed. Direct sums also
# keep the digits of a small exposure, so they are tried first, if they take under 2 s.
_MOST_WORK = 3e10
_MOST_WORK_FOR_DIGITS = 2e9


def settle_exposures(
    figures: Sequence[ClassFigures],
    measure: Measure,
    precision: Precision,
    plan_at: Callable[[Precision], Plan],
    observation_for: Callable[[Plan], Observation],
) -> list[ClassFigures]:
    """The figures, which were found at this precision, with their rough exposures made exact.

    Where that would pass a limit, an exposure stays an upper bound and stays marked as rough.
    """
    settled = list(figures)
    rough = [number for number, one in enumerate(figures) if one.exposure_is_rough]
    # Each attempt plans again, which for long lists takes seconds.
    if not rough or are_long(plan_at(precision).attackers.nodes):
        return settled
    for route, most_work in _attempts(precision.route):
        plan = plan_at(replace(precision, route=route, keeps_support=True))
        try:
            if plan.work_for(len(rough)) >= most_work:
                continue
            exposures = plan.map(partial(_exact_exposure, observation_for(plan), measure), rough)
        except LimitError:
            continue
        for number, exposure in zip(rough, exposures, strict=True):
            if exposure is not None:
                settled[number] = _with_exposure(figures[number], exposure, route)
        break
    return settled


def _attempts(route: Route) -> list[tuple[Route, float]]:
    """The routes to try, each with the most work that it may take."""
    if route == "direct":
        return [(route, _MOST_WORK)]
    return [("direct", _MOST_WORK_FOR_DIGITS), (route, _MOST_WORK)]


def _exact_exposure(observation: Observation, measure: Measure, exact: Table) -> float | None:
    """None if this table, too, may show a possible secret as impossible."""
    table = observation.table(exact)
    limits.check_work(observation.tables * table.exposure_work, "Finding the exposing outputs")
    return None if table.shortfall else measure.exposure(table)


def _with_exposure(figures: ClassFigures, exposure: float, route: Route) -> ClassFigures:
    if route != "direct":
        # An FFT's entries are a little too small, and what they lack may expose too.
        exposure = min(exposure + figures.shortfall, figures.exposure)
    return replace(figures, exposure=exposure, exposure_is_rough=False)
