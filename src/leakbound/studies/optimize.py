"""Which bounded noise protects best?"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from leakbound import cluster, progress
from leakbound.engine.releases import possible_outputs
from leakbound.errors import InputError, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.files.noise_file import NoiseFile, noise_as_json
from leakbound.model.computation import Computation
from leakbound.model.domain import real_number, whole_number
from leakbound.model.inputs import Input
from leakbound.model.party import ranges_of
from leakbound.model.scenario import Scenario, fingerprint
from leakbound.noise.mechanisms import NO_NOISE, Mechanism
from leakbound.solvers import basin_hopping
from leakbound.solvers.finish import rules_of
from leakbound.solvers.record import Clock
from leakbound.solvers.space import Allowed
from leakbound.studies.arguments import (
    MECHANISMS,
    OPPONENTS,
    allowed_noise,
    checked_tolerance,
    noisy_output,
    one_of,
)
from leakbound.studies.assessment import heading, measure_for, shifts_matter
from leakbound.studies.audit import audit_rows
from leakbound.studies.certificates import certificate_as_json
from leakbound.studies.contest import Contest, Score, Setting
from leakbound.studies.results import Optimum
from leakbound.studies.search import NO_HELP, default_tolerance, search, uniform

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
        raise InputError("it counts only against anyone.", "Add --against anyone.", "coalition")
    with cluster.connected(scheduler), located(file=scenario.source):
        measure, output = measure_for(scenario, alpha), noisy_output(scenario, output, held)
        setting = Setting.of(scenario, measure, against, coalition, output, held)
        setting.check_size(mechanism == "per-output")
        contest = setting.contest(mechanism == "per-output")
        tolerance, plain = tolerance or default_tolerance(contest), contest.score(None)
        with progress.task("Searching", seconds) as update:
            clock = Clock(seconds, update, ends_on_interrupt=True)
            if method == "certified":
                found = search(contest, allowed, tolerance, clock, plain)
                best, score, stopped_by = found.noise, found.score, found.answer.stopped_by
            else:
                found, (best, stopped_by) = (
                    None,
                    _hopped(setting, contest, allowed, tolerance, seed, clock),
                )
                score = contest.score(best)
                if score.leakage >= plain.leakage - NO_HELP:
                    best, score = NO_NOISE, plain
        worst_entropy, worst_input = worst_case(setting, best, score)
        uniform_entropy = (contest.additive or contest).score(uniform(contest, allowed)).entropy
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
        **heading(scenario, measure, *setting.notes),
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
        _file=NoiseFile(best, output, claim, certificate_as_json(found.answer) if found else None),
    )


def worst_case(setting: Setting, noise: Mechanism, score: Score) -> tuple[float, Input]:
    """What the worst attacker input, or the worst coalition, still achieves under a noise."""
    noises = {**setting.held, setting.output: noise}
    if setting.cast:
        row = audit_rows(setting.cast, noises)[0][0]
        return row.worst_entropy, row.worst_input
    attackers = setting.assessor.plan(merge_shifts=not shifts_matter(noises)).attackers
    if len(attackers) == 1:
        return score.entropy, attackers.example(0)
    found = setting.assessor(noises)
    return found.worst, found.plan.attackers.example(found.worst_class)


def noisy_output_count(computation: Computation, allowed: Allowed) -> int:
    """The paper's |D_O'|: the noisy outputs over all inputs, or a count that is no smaller."""
    outputs, ranges = possible_outputs(computation), ranges_of(computation.parties)
    width = 2 * allowed.reach + 1
    if outputs is not None and len(outputs) == 1:
        return int(np.minimum(np.diff(outputs[0]), width).sum()) + width
    counts = (ranges(one.tree).count for one in computation.outputs)
    return min(math.prod(counts) * width, 10**60)


def _hopped(
    setting: Setting, contest: Contest, allowed: Allowed, epsilon: float, seed: int, clock: Clock
) -> tuple[Mechanism, str | None]:
    problem = contest.problem(allowed)
    objective = basin_hopping.smoothed(
        problem, epsilon, noisy_output_count(setting.assessor.computation, allowed)
    )
    vector, stopped_by = basin_hopping.hop(objective, seed, clock)
    return rules_of(problem, objective.game, vector, 1e-9)[0], stopped_by
