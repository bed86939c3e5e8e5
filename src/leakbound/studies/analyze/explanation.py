"""What `--explain` shows: how the answer is found, and what all of that is expected to take."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

from leakbound.assess.assessment import Assessor
from leakbound.assess.cost import AssessmentCost
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import exact_cost
from leakbound.errors import LimitError
from leakbound.model.inputs import input_count
from leakbound.studies.analyze.result import Explanation
from leakbound.studies.analyze.rows import MOST_LISTED_INPUTS

# A cost model in nanoseconds, fitted to the benchmark `estimates`.
_RESULT_WORK = 1.5e6
_ROW_WORK = 1e4
_CELL_WORK = 5e5
"""For each opened number, to find that it has no table and which routes it has."""

_show: ContextVar[Callable[[Explanation], None] | None] = ContextVar("show", default=None)


class _NotShownError(Exception):
    """Carries a failure to print past the code that would blame the scenario's file for it."""


@contextmanager
def showing_plan(show: Callable[[Explanation], None]) -> Iterator[None]:
    """Inside, `analyze` hands over its plan before it builds the tables, if it is to explain."""
    token = _show.set(show)
    try:
        yield
    except _NotShownError as carrier:
        raise carrier.args[0] from None
    finally:
        _show.reset(token)


@dataclass(eq=False)
class Explainer:
    """Explains one analysis.

    Attributes:
        plain: Assesses the exact output, if that is done beside a noisy one.
        resampling_work: That of the resamples, from the cost of the stated figures.
    """

    plain: Assessor | None
    resampling_work: Callable[[AssessmentCost], float]
    _made: dict[AssessmentCost, Explanation] = field(default_factory=dict)

    def show(self, cost: AssessmentCost) -> None:
        """Hand the plan to whoever waits for it, before the work."""
        if (show := _show.get()) is None:
            return
        explanation = self._of_tables(cost)
        try:
            show(explanation)
        except Exception as error:
            raise _NotShownError(error) from None

    def explanation(self, seen: Estimate, plain: Estimate | None) -> Explanation:
        return self._of_tables(seen.tables.cost) if seen.tables else _of_routes(seen, plain)

    def _of_tables(self, cost: AssessmentCost) -> Explanation:
        if cost not in self._made:
            inputs = input_count(cost.plan.attackers.parties)
            rows = inputs if inputs <= MOST_LISTED_INPUTS else len(cost.plan.attackers)
            work = cost.work + _RESULT_WORK + _ROW_WORK * min(rows, MOST_LISTED_INPUTS)
            work += self._plain_work(cost) + self.resampling_work(cost)
            self._made[cost] = Explanation(cost.lines, work / 1e9, cost.peak_memory / 1e6)
        return self._made[cost]

    def _plain_work(self, noisy: AssessmentCost) -> float:
        # If its tables are refused it gets a range, in a small share of the time.
        with suppress(LimitError):
            if self.plain:
                cost = exact_cost(self.plain)
                return cost.work - (cost.work_done_once if cost.plan is noisy.plan else 0)
        return 0.0


def _of_routes(seen: Estimate, plain: Estimate | None) -> Explanation:
    steps = ["no table; the routes to the answer were"]
    steps += [f"  {route.title}" for route in seen.routes]
    entropy = seen.average.entropy
    if seen.method != "exact":
        origins = {"low": entropy.low_from, "high": entropy.high_from}
        steps += [
            f"The entropy's {end} end is from {text}." for end, text in origins.items() if text
        ]
    work = _RESULT_WORK + sum(map(_work_of, filter(None, [seen, plain])))
    memory = max((route.memory for route in seen.routes), default=0)
    return Explanation(tuple(steps), seconds=work / 1e9, megabytes=memory / 1e6)


def _work_of(found: Estimate) -> float:
    if found.tables:
        return found.tables.cost.work
    return _CELL_WORK * len(found.computation.outputs) + sum(route.work for route in found.routes)
