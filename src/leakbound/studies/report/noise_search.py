"""The steps of `optimize`, as a report takes them.

They differ in two ways. Ctrl-C ends the whole report. And the noise is set beside uniform noise
only after the stress test, which measures the informed attackers anyway.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from leakbound import deadline
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.informed import InformedFigures
from leakbound.choices import OPPONENTS, one_of
from leakbound.errors import located
from leakbound.exact import Number
from leakbound.model.scenario import Scenario, remarks
from leakbound.studies.optimize.advice import with_advice
from leakbound.studies.optimize.other_rows import with_held_out
from leakbound.studies.optimize.request import read_request
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.optimize.search import best_noise

Options = Mapping[str, Any]
"""The keyword arguments of `report`, but for the scheduler."""


class NoiseSearch:
    """A search of so many seconds, which runs when it is made.

    Attributes:
        best: What it found.
        fallbacks: A sentence for each quicker kind of search that the time limit has forced.
    """

    def __init__(
        self, scenario: Scenario, distortion: Number, options: Options, seconds: float
    ) -> None:
        shared = search_options(options)
        if one_of(options["against"], OPPONENTS, "against") != "anyone":
            # Then the coalition is meant for the audit alone.
            shared["coalition"] = 1
        # The report's analysis resamples the rows under the same noise.
        request = read_request(scenario, distortion, **shared, resamples=0, splits=None)
        limit = math.inf if options["time_limit"] is None else seconds
        self._request = replace(request, time_limit=limit, seconds=seconds, ends_on_interrupt=False)
        self._scenario = scenario
        with deadline.time_limit(limit), located(file=scenario.source), naming_what_fits(scenario):
            self._threat = request.threat_in(scenario)
            self.best = best_noise(scenario, self._request, self._threat)
        _, of_the_scenario = remarks(scenario)
        self.fallbacks = [one for one in self.best.warnings if one not in of_the_scenario]

    def checked(self, informed: InformedFigures | None) -> Optimum:
        """The result as `optimize` gives it. `informed` has the figures under its noise, if any."""
        problem = self._scenario, self._request, self._threat
        with located(file=self._scenario.source):
            return with_held_out(with_advice(self.best, *problem, informed), *problem)


def search_options(options: Options) -> dict[str, Any]:
    """An epsilon or a delta alone is a question for the stress test, and restricts no search."""
    shared = {name: value for name, value in options.items() if name != "known"}
    if options["epsilon"] is None or options["delta"] is None:
        shared |= {"epsilon": None, "delta": None}
    return shared
