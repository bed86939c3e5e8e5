"""What a noise achieves and what is proved about it, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from leakbound.noise.mechanisms import Mechanism, PerOutputNoise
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
    bits_at_least,
    bits_at_most,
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
_PER_OUTPUT_HINT = "Noise that depends on the output may do better: try --mechanism per-output."


def opponent_text(result: Optimum) -> str:
    return OPPONENTS[result.against].format(result.coalition)


def proof_text(result: Optimum) -> str:
    if result.gap is None:
        stopped = f" It was stopped by the {result.stopped_by}." if result.stopped_by else ""
        return f"Basin-hopping proves nothing: a better noise may exist.{stopped}"
    limit = (
        f"leaks less than {bits_at_least(result.lower_bound)}"
        if result.upper_bound is None
        else f"leaves more than {bits_at_most(result.upper_bound)}"
    )
    bound = f"no {result.allowed_noise} {limit} bits against {opponent_text(result)}"
    if result.gap_is_closed:
        text = f"Certified: {bound} (gap {result.gap:.1e})."
    else:
        reason = f" at the {result.stopped_by}" if result.stopped_by else ""
        text = (
            f"The gap is open: the search stopped{reason}, up to {result.gap:.2g} bits short of "
            f"the optimum. It is proved that {bound}."
        )
    return f"{text} {_PER_OUTPUT_HINT}" if per_output_may_do_better(result) else text


def per_output_may_do_better(result: Optimum) -> bool:
    return result.mechanism == "additive" and result.distortion > 0 and result.leakage > 1e-4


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


def _noise_text(noise: Mechanism) -> str:
    if not isinstance(noise, PerOutputNoise):
        return str(noise)
    if not noise.rules:
        return str(noise.otherwise)
    ruled = counted(len(noise.rules), "output")
    return f"a rule for each of {ruled}, and for any other output {noise.otherwise}"


def describe_optimum(result: Optimum) -> Iterator[Block]:
    if not result.noise_helps:
        verdict = "helps" if result.gap_is_closed else "was found to help"
        yield Lead(
            f"No {result.allowed_noise} {verdict} against {opponent_text(result)}, "
            "so none is added."
        )
    else:
        best = "Best" if result.gap_is_closed else "Best found"
        yield Lead(f"{best} {result.allowed_noise}: {_noise_text(result.noise)}")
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
    yield from filter(None, (proof_text(result), liar_text(result)))


def describe_verification(result: Verification) -> Iterator[Block]:
    if not result.is_valid:
        yield Lead(f"Not verified. {result.reason}")
        return
    figures = f"entropy {bits(result.entropy)} bits, leakage {bits(result.leakage)}"
    if result.upper_bound is not None:
        figures += f", proved upper bound {bits_at_most(result.upper_bound)}"
    elif result.lower_bound is not None:
        figures += f", proved lower bound on leakage {bits_at_least(result.lower_bound)}"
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
            bits(p.entropy),
            bits_at_most(p.upper_bound),
            *map(bits, (p.worst_entropy, p.uniform, p.laplace, p.gaussian, p.rounding)),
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
    liar_bound = bits_at_most(result.liar_upper_bound)
    if result.liar_cannot_be_stopped:
        yield (
            f"A lying attacker cannot be stopped by {result.allowed_noise}: "
            f"under each, some input leaves at most {liar_bound} bits."
        )
    elif last.worst_entropy < last.entropy - 1e-6:
        yield (
            f"Against a lying attacker, no {result.allowed_noise} keeps more than "
            f"{liar_bound} bits."
        )
    yield (
        f"'Optimal' and 'bound' are against {OPPONENTS[result.against]}. "
        f"The last row allows {result.allowed_noise}."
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
            f"The goal of {goal:g} bits {verdict} for {result.allowed_noise}: "
            f"the bound is {bits_at_most(last.upper_bound)}."
        )
    else:
        proof = "the least" if result.goal_is_settled else "the least found"
        text = (
            f"Distortion {result.distortion:,} is {proof} at which {result.mechanism} noise "
            f"reaches {goal:g} bits."
        )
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
