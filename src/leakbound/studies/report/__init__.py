"""What must the person who signs off know?

gather          runs the other studies on one scenario and one noise
noise_search    takes the steps of `optimize` for it
findings        holds their results, and sums them up
recommendation  draws the conclusion
page            lays all that out, with the tables of `assumptions` and `measures`
recipe          says how to make the page again
"""

import math
from collections.abc import Sequence
from typing import Any

from leakbound import cluster, deadline
from leakbound.checks import real_number
from leakbound.choices import MechanismKind, Method, Opponent
from leakbound.errors import InputError
from leakbound.exact import Number
from leakbound.files.disk import PathLike, check_replaceable, write_atomically
from leakbound.files.noise_argument import NoiseArgument
from leakbound.model.scenario import Scenario
from leakbound.studies.report.findings import summary
from leakbound.studies.report.gather import gather_findings
from leakbound.studies.report.noise_search import Options
from leakbound.studies.report.page import render_page
from leakbound.studies.report.recipe import Recipe
from leakbound.studies.report.recommendation import recommend
from leakbound.studies.report.result import Report

_OPTIONS_WITHOUT_A_SEARCH = {
    *("alpha", "noise", "coalition", "time_limit", "seed"),
    *("epsilon", "delta", "known"),
}

_SECONDS_FOR_THE_PAGE = 2.5
_MOST_SHARE_FOR_THE_PAGE = 0.25
"""Nearly all of it is for the pictures. Those that get no time are left out."""


def report(
    scenario: Scenario,
    distortion: Number | None = None,
    out: PathLike | None = None,
    *,
    noise: NoiseArgument = None,
    against: Opponent = "average",
    coalition: int = 1,
    mechanism: MechanismKind = "additive",
    unbiased: bool = False,
    max_variance: Number | None = None,
    robust: bool = False,
    also: Sequence[Scenario] = (),
    epsilon: float | None = None,
    delta: float | None = None,
    min_output: Number | None = None,
    max_output: Number | None = None,
    never: Sequence[Number] = (),
    known: str | Sequence[str] | None = None,
    method: Method = "certified",
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    alpha: float | str | None = None,
    output: str | None = None,
    scheduler: object = None,
) -> Report:
    """Make one self-contained HTML page for the person who must sign off.

    The page opens with what the stated attackers learn, beside what attackers learn who know every
    other input. It ends in a recommendation.

    With a `distortion`, the page is about the best noise. Without one, it is about the given
    `noise`, or else the scenario as it stands. A frontier, an audit or another measure that would
    pass a limit is left out, and the page says so. So is the search for a noise, if the output is a
    word or has no regular step. Where tables are out of reach, the page shows ranges.

    Args:
        scenario: The computation, its parties and the measure.
        distortion: The most that the noise may move the output, in the output's units. The
            arguments that steer the search for a noise need it.
        out: Where to write the page. By default, nothing is written.
        noise: The noise to report on, in any form that `analyze` takes. With a `distortion`, the
            noise on the other outputs.
        against: Whom the noise must stand against, as in `optimize`.
        coalition: The most parties that collude: in the audit, and in a search against anyone.
        mechanism: One noise for all outputs, or one for each, as in `optimize`.
        unbiased: Whether the noise must have a mean of exactly 0.
        max_variance: The largest mean square that the noise may have, in the output's units
            squared.
        robust: Whether to seek the noise of least regret, as in `optimize`.
        also: More cases for that search, as in `optimize`.
        epsilon: The page gives the delta of differential privacy at this epsilon. Together with
            `delta` and a `distortion`, only noise with that guarantee is sought.
        delta: The page gives the epsilon at this delta.
        min_output: The least value that per-output noise may publish.
        max_output: The greatest such value.
        never: Values that it may never publish.
        known: Fields of the target that the attackers may know, as in `stress`.
        method: How to search, as in `optimize`.
        tolerance: The gap to the optimum at which to stop, in bits.
        time_limit: The seconds for the whole call, of which the search gets a quarter. By default
            180, and the search's exact tables take as long as they need.
        seed: For ranges that are sampled, and for basin-hopping's random restarts.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        output: The name of the output that gets the noise, if there are several.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.

    Returns:
        The page, its finding and recommendation, and the results of the studies that it shows.

    Raises:
        InputError: An argument is wrong or does not fit the others, or `out` cannot be written.
        LimitError: The analysis or the search would pass a limit.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> alone = lb.Scenario("y // 2", {"y": lb.Party("target", range=(0, 3))})
        >>> lb.report(alone, out="report.html").out
        'report.html'
    """
    if out is not None:
        check_replaceable(out)
    options: Options = {
        "mechanism": mechanism,
        "unbiased": unbiased,
        "max_variance": max_variance,
        "robust": robust,
        "also": also,
        "epsilon": epsilon,
        "delta": delta,
        "min_output": min_output,
        "max_output": max_output,
        "never": never,
        "known": known,
        "tolerance": tolerance,
        "time_limit": time_limit,
        "alpha": alpha,
        "output": output,
        "noise": noise,
        "against": against,
        "coalition": coalition,
        "method": method,
        "seed": seed,
    }
    given = _without_defaults(options)
    for_a_search = given.keys() - _OPTIONS_WITHOUT_A_SEARCH
    if distortion is None and for_a_search:
        raise InputError(
            "it applies to the search for a noise.", "Add `distortion`.", min(for_a_search)
        )

    arguments = given if distortion is None else {"distortion": distortion, **given}
    seconds = math.inf if time_limit is None else real_number(time_limit, "time_limit", least=0)
    with deadline.time_limit(seconds):
        for_the_page = min(_SECONDS_FOR_THE_PAGE, _MOST_SHARE_FOR_THE_PAGE * seconds)
        with deadline.leaving(for_the_page), cluster.connected(scheduler):
            findings = gather_findings(scenario, distortion, options)
        recommendation = recommend(findings)
        html = render_page(findings, recommendation, Recipe(scenario.source, arguments, out))
    if out is not None:
        write_atomically(out, html)
    return Report(
        out=None if out is None else str(out),
        finding=" ".join(summary(findings)),
        recommendation=" ".join([recommendation.verdict, *recommendation.grounds]),
        analysis=findings.analysis,
        stress=findings.stress,
        optimum=findings.optimum,
        frontier=findings.frontier,
        audit=findings.audit,
        omissions=tuple(findings.omissions),
        _html=html,
    )


def _without_defaults(options: Options) -> dict[str, Any]:
    defaults = report.__kwdefaults__ or {}
    # The command line gives an empty list for no noise.
    return {name: value for name, value in options.items() if value not in (defaults[name], [])}
