"""What a noise achieves and what is proved about it, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from leakbound.noise.mechanisms import PerOutputNoise
from leakbound.studies.results import (
    Frontier,
    Optimum,
    Report,
    Run,
    Samples,
    Verification,
)
from leakbound.views.phrases import (
    Block,
    Grid,
    Lead,
    Verbatim,
    bits,
    chance,
    counted,
    input_text,
    measure_name,
    success_name,
)

OPPONENTS = {
    "average": "attackers who follow their prior",
    "worst": "attackers who see the noise and then choose their input",
    "anyone": "any coalition of up to {}, whichever party it targets",
}


def proof_text(result: Optimum) -> str:
    if result.gap is None:
        stopped = f" It was stopped by the {result.stopped_by}." if result.stopped_by else ""
        return f"Basin-hopping proves nothing: a better noise may exist.{stopped}"
    limit = (
        f"leaks less than {bits(result.lower_bound)}"
        if result.upper_bound is None
        else f"leaves more than {bits(result.upper_bound)}"
    )
    if result.gap_is_closed:
        return f"Certified: no allowed noise {limit} bits (gap {result.gap:.1e})."
    reason = f" at the {result.stopped_by}" if result.stopped_by else ""
    return (
        f"The gap is open: the search stopped{reason}, up to {result.gap:.2g} bits short of the "
        f"optimum. No allowed noise {limit} bits."
    )


def liar_text(result: Optimum) -> str:
    if (
        not result.worst_input
        or result.against != "average"
        or result.worst_entropy > result.entropy - 1e-6
    ):
        return ""
    odds = (
        f" ({success_name(result.goal)}: {chance(2**-result.worst_entropy)})"
        if math.isinf(result.alpha)
        else ""
    )
    return (
        f"An attacker who lies and submits {input_text(result.worst_input)} still brings the "
        f"entropy down to {bits(result.worst_entropy)} bits{odds}. Try --against worst."
    )


def describe_optimum(result: Optimum) -> Iterator[Block]:
    within = f"within distortion {result.distortion:,}" + ", unbiased" * result.unbiased
    within += "" if result.max_variance is None else f", variance {result.max_variance:g}"
    if not result.noise_helps:
        opponent = OPPONENTS[result.against].format(result.coalition)
        verdict = (
            f"No noise {within} helps"
            if result.gap_is_closed
            else f"No noise {within} was found to help"
        )
        yield Lead(f"{verdict} against {opponent}, so none is added.")
    elif isinstance(result.noise, PerOutputNoise) and result.noise.rules:
        yield Lead(
            f"Best noise {within}: a rule for each of "
            f"{counted(len(result.noise.rules), 'output')}, "
            f"and for any other output {result.noise.otherwise}"
        )
    else:
        yield Lead(f"Best noise {within}: {getattr(result.noise, 'otherwise', result.noise)}")
    if result.against == "anyone":
        rows = [
            ["no noise", bits(result.leakage_without_noise)],
            ["this noise", bits(result.leakage)],
        ]
        yield Grid(["", f"largest leakage to {result.coalition} or fewer (bits)"], rows)
    else:
        figures = {
            "no noise": result.entropy_without_noise,
            "uniform noise": result.entropy_with_uniform_noise,
            "this noise": result.entropy,
            "this noise, worst input": result.worst_entropy,
            "before the output": result.prior_entropy,
        }
        yield Grid(
            ["", f"{measure_name(result.alpha)} (bits)"], [[k, bits(v)] for k, v in figures.items()]
        )
    yield " ".join(filter(None, (proof_text(result), liar_text(result))))


def describe_verification(result: Verification) -> Iterator[Block]:
    if not result.is_valid:
        yield Lead(f"Not verified. {result.reason}")
        return
    figures = f"entropy {bits(result.entropy)} bits, leakage {bits(result.leakage)}"
    if result.upper_bound is not None:
        figures += f", upper bound {bits(result.upper_bound)}"
    elif result.lower_bound is not None:
        figures += f", lower bound on leakage {bits(result.lower_bound)}"
    yield Lead(
        f"Verified{', but for what is listed last' if result.not_checked else ''}: {figures}."
    )
    rows = [
        *(["checked", line] for line in result.checked),
        *(["not checked", line] for line in result.not_checked),
    ]
    yield Grid(["", ""], rows, labels=2)


def frontier_grid(result: Frontier) -> Grid:
    rows = [
        [
            f"{p.distortion:,}",
            *map(
                bits,
                (
                    p.entropy,
                    p.upper_bound,
                    p.worst_entropy,
                    p.uniform,
                    p.laplace,
                    p.gaussian,
                    p.rounding,
                ),
            ),
        ]
        for p in result.points
    ]
    return Grid(
        [
            "distortion",
            "optimal",
            "bound",
            "worst input",
            "uniform",
            "Laplace",
            "Gaussian",
            "rounding",
        ],
        rows,
        0,
    )


def frontier_remarks(result: Frontier) -> Iterator[str]:
    last = result.points[-1]
    if not result.gaps_are_closed:
        yield "Some gaps are open: there the optimum lies between 'optimal' and 'bound'."
    if result.liar_cannot_be_stopped:
        yield (
            f"A lying attacker cannot be stopped within distortion {last.distortion:,}: "
            f"whatever the noise, some input leaves at most {bits(result.liar_upper_bound)} bits."
        )
    elif last.worst_entropy < last.entropy - 1e-6:
        yield (
            f"Against a lying attacker, no noise within distortion {last.distortion:,} keeps more "
            f"than {bits(result.liar_upper_bound)} bits."
        )


def describe_frontier(result: Frontier) -> Iterator[Block]:
    first, last, goal = result.points[0], result.points[-1], result.goal_bits
    if goal is None:
        text = (
            f"Distortion {last.distortion:,} takes the entropy "
            f"from {bits(first.entropy)} to {bits(last.entropy)} bits."
        )
    elif result.distortion is None:
        verdict = "is out of reach" if result.goal_is_settled else "was not reached"
        text = (
            f"The goal of {goal:g} bits {verdict} within distortion {last.distortion:,}: "
            f"the bound is {bits(last.upper_bound)}."
        )
    else:
        proof = "the least" if result.goal_is_settled else "the least found"
        text = f"Distortion {result.distortion:,} is {proof} that reaches {goal:g} bits."
    yield Lead(
        f"{text} The prior has {bits(result.prior_entropy)} bits of {measure_name(result.alpha)}."
    )
    yield frontier_grid(result)
    yield from frontier_remarks(result)


def describe_samples(result: Samples) -> Iterator[Block]:
    yield Verbatim("\n".join(map(str, result.samples)))


def describe_run(result: Run) -> Iterator[Block]:
    for name, value in result.outputs.items():
        yield Lead(f"{name} is not opened to this party." if value is None else f"{name} = {value}")
    yield (
        f"Computed by {', '.join(result.parties)}. If all follow the protocol, inputs and noise "
        f"stay hidden from any {result.threshold} of them."
    )
    yield from (f"Warning: {warning}" for warning in result.warnings)


def describe_report(result: Report) -> Iterator[Block]:
    yield Lead(result.finding)
    if result.out:
        yield f"The page is in {result.out}."
