"""Which bounded noise protects best?"""

from __future__ import annotations

from typing import Any

from leakbound import cluster, progress
from leakbound.assess.arguments import (
    MECHANISMS,
    OPPONENTS,
    allowed_noise,
    checked_tolerance,
    noisy_output,
    one_of,
)
from leakbound.assess.assessment import heading, measure_for
from leakbound.assess.paper_search import basin_hopping_search
from leakbound.assess.search import NO_HELP, default_tolerance, search, uniform
from leakbound.assess.threat_model import ThreatModel
from leakbound.assess.worst_case import worst_case
from leakbound.checks import real_number, whole_number
from leakbound.errors import InputError, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.files.noise_file import NoiseFile, noise_as_json
from leakbound.model.scenario import Scenario, fingerprint
from leakbound.noise.mechanisms import NO_NOISE
from leakbound.solvers.clock import Clock
from leakbound.studies.results import Optimum

METHODS = ("certified", "basin-hopping")


def optimize(
    scenario: Scenario,
    distortion: int,
    *,
    against: str = "average",
    coalition: int = 1,
    mechanism: str = "additive",
    unbiased: bool = False,
    max_variance: float | None = None,
    method: str = "certified",
    tolerance: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    alpha: float | str | None = None,
    output: str | None = None,
    noise: NoiseArgument = None,
    scheduler: object = None,
) -> Optimum:
    """The noise within `distortion` that leaves the most entropy: OP of Ah-Fat and Huth.

    `against` is "average" (the attackers follow their prior), "worst" (they see the noise, then
    choose) or "anyone" (any `coalition` against any party). With several outputs, `output` gets
    the noise while `noise` holds that of the others. At the time limit or on Ctrl-C the best
    noise so far is returned, with its true gap.
    """
    allowed, tolerance = (
        allowed_noise(distortion, unbiased, max_variance),
        checked_tolerance(tolerance),
    )
    against, method = one_of(against, OPPONENTS, "against"), one_of(method, METHODS, "method")
    mechanism, seed = (
        one_of(mechanism, MECHANISMS, "mechanism"),
        whole_number(seed, "seed", least=0),
    )
    seconds, held = real_number(time_limit, "time_limit", 0), noise_by_output(scenario, noise)
    coalition = whole_number(coalition, "coalition", least=1)
    if coalition > 1 and against != "anyone":
        raise InputError("it counts only against anyone.", 'Add `against="anyone"`.', "coalition")
    with cluster.connected(scheduler), located(file=scenario.source):
        measure, output = measure_for(scenario, alpha), noisy_output(scenario, output, held)
        threat = ThreatModel.of(scenario, measure, against, coalition, output, held)
        threat.check_size(mechanism == "per-output")
        design = threat.design_problem(mechanism == "per-output")
        tolerance, plain = tolerance or default_tolerance(design), design.score(None)
        with progress.task("Searching", seconds) as update:
            clock = Clock(seconds, update, ends_on_interrupt=True)
            if method == "certified":
                found = search(design, allowed, tolerance, clock, plain)
                best, score, stopped_by = found.noise, found.score, found.stopped_by
            else:
                found, (best, stopped_by) = (
                    None,
                    basin_hopping_search(threat, design, allowed, tolerance, seed, clock),
                )
                score = design.score(best)
                if score.leakage >= plain.leakage - NO_HELP:
                    best, score = NO_NOISE, plain
        worst_entropy, worst_input = worst_case(threat, best, score)
        uniform_entropy = (design.additive or design).score(uniform(design, allowed)).entropy
    lower = found.least_leakage if found else None
    gap = None if lower is None else score.leakage - lower
    is_closed = bool(found and found.is_closed(tolerance))
    claim: dict[str, Any] = {
        "scenario": fingerprint(scenario),
        "alpha": str(measure.alpha),
        "distortion": allowed.distortion,
        "unbiased": allowed.unbiased,
        "max_variance": allowed.max_variance,
        "against": against,
        "coalition": coalition,
        "held": {name: noise_as_json(other) for name, other in held.items()},
        "method": method,
        "entropy": score.entropy,
        "upper_bound": None if gap is None or against == "anyone" else score.entropy + gap,
        "leakage": score.leakage,
        "lower_bound": lower,
    }
    return Optimum(
        **heading(scenario, measure, *threat.notes),
        **{
            key: claim[key]
            for key in ("entropy", "upper_bound", "leakage", "lower_bound", "distortion")
        },
        noise=best,
        gap=gap,
        gap_is_closed=is_closed,
        noise_helps=score is not plain,
        stopped_by=None if is_closed else stopped_by,
        prior_entropy=score.entropy + score.leakage
        if against == "anyone"
        else measure.prior_entropy,
        leakage_without_noise=plain.leakage,
        entropy_without_noise=plain.entropy,
        entropy_with_uniform_noise=uniform_entropy,
        worst_entropy=worst_entropy,
        worst_input=worst_input,
        error_bound=score.error,
        unbiased=allowed.unbiased,
        max_variance=allowed.max_variance,
        against=against,
        coalition=coalition,
        mechanism=mechanism,
        method=method,
        output=output,
        allowed_noise=allowed.described(mechanism),
        _file=NoiseFile(best, output, claim, found.certificate() if found else None),
    )
