"""What leaks, in words that a privacy officer can use."""

from __future__ import annotations

from collections.abc import Iterator

from leakbound.studies.results import (
    Analysis,
    Audit,
    Cohort,
    Explanation,
    Posterior,
    Substitution,
)
from leakbound.views.phrases import (
    Block,
    Grid,
    Lead,
    Verbatim,
    bits,
    chance,
    coalition_text,
    counted,
    input_text,
    measure_name,
    small_bits,
    success_name,
    value_text,
)

_MOST_ROWS = 20


def analysis_finding(result: Analysis) -> str:
    who = "The attackers try" if result.worst_input else "An outside observer tries"
    runs = "the output" if result.repeats == 1 else f"{result.repeats:,} runs"
    text = (
        f"{who} to {result.goal}. "
        f"The {success_name(result.goal)} is {chance(result.prior_guess_chance)} "
        f"before and {chance(result.average_guess_chance)} after seeing {runs}."
    )
    if result.worst_guess_chance > result.average_guess_chance * (1 + 1e-6):
        best = max(result.by_input, key=lambda row: round(row.guess_chance, 12))
        is_listed = best.guess_chance >= result.worst_guess_chance - 1e-12
        how = f"submitting {input_text(best.input)}" if is_listed else "choosing their input"
        text += f" By {how} they raise it to {chance(result.worst_guess_chance)}."
    return text


def exposure_text(result: Analysis, exposure: float) -> str:
    if not result.exposure_is_upper_bound or exposure < 1e-6:
        return chance(exposure)
    return "at most 100%" if exposure > 0.999 else f"at most {chance(exposure)}"


def analysis_grid(result: Analysis) -> Grid:
    rows = [
        ["before", bits(result.prior_entropy), chance(result.prior_guess_chance), ""],
        [
            "after, on average",
            bits(result.average_entropy),
            chance(result.average_guess_chance),
            exposure_text(result, result.average_exposure),
        ],
        [
            "after, at worst",
            bits(result.worst_entropy),
            chance(result.worst_guess_chance),
            exposure_text(result, result.worst_exposure),
        ],
    ]
    if not result.worst_input:
        rows[1:] = [["after", *rows[1][1:]]]
    return Grid(
        [
            "",
            f"{measure_name(result.alpha)} (bits)",
            success_name(result.goal),
            "target pinned down",
        ],
        rows,
    )


def substitution_text(change: Substitution) -> str:
    reach = f"{'' if change.distortion_is_exact else 'at most '}{change.distortion:,}"
    closeness = {True: "is close", False: "is not close", None: "is not known to be close"}
    limit = (
        "Theorem 1 keeps it at 0 or more; Theorem 2's upper bound does not apply"
        if change.gain_upper_bound is None
        else f"it lies between 0 (Theorem 1) and {bits(change.gain_upper_bound)} (Theorem 2)"
    )
    return (
        f"The maximal distortion is {reach}, and the approximation {closeness[change.is_close]}. "
        f"The privacy gain over the exact output's {bits(change.average_without_noise)} bits is "
        f"{small_bits(change.gain)} bits on average; {limit}."
    )


def plan_text(plan: Explanation) -> str:
    seconds, megabytes = max(plan.seconds, 0.001), max(plan.megabytes, 1)
    estimate = (
        f"Estimated work: {seconds:.2g} s on one core. Estimated memory: {megabytes:,.0f} MB."
    )
    return "\n".join([f"Plan: {plan.steps[0]}", *plan.steps[1:], estimate])


def describe_analysis(result: Analysis) -> Iterator[Block]:
    if result.plan:
        yield Verbatim(plan_text(result.plan))
    yield Lead(analysis_finding(result))
    yield analysis_grid(result)
    if result.worst_input:
        rows = sorted(result.by_input, key=lambda row: round(row.entropy, 12))
        is_even = rows[-1].entropy - rows[0].entropy < 1e-12
        if len(rows) == 1 or (is_even and not result.by_input_is_summary):
            yield f"Every attacker input leaks the same: {small_bits(result.worst_leakage)} bits."
        else:
            yield (
                f"The worst input, {input_text(result.worst_input)}, leaks "
                f"{small_bits(result.worst_leakage)} bits. The most revealing (--csv lists more):"
            )
            cells = [
                [
                    input_text(r.input),
                    bits(r.entropy),
                    chance(r.guess_chance),
                    exposure_text(result, r.exposure),
                ]
                for r in rows[:5]
            ]
            yield Grid(["input", "bits", success_name(result.goal), "target pinned down"], cells)
    if result.substitution:
        yield substitution_text(result.substitution)
    if result.error_bound > 1e-12:
        yield f"Entropies are within {result.error_bound:.1e} bits of the exact values."


def audit_finding(result: Audit) -> str:
    row = result.rows[0]
    return (
        f"The largest leakage is {small_bits(row.leakage)} of {bits(row.prior_entropy)} bits: "
        f"about {row.target}, to {coalition_text(row.coalition, row.worst_input)} submitting "
        f"{input_text(row.worst_input)}."
    )


def audit_grid(result: Audit) -> Grid:
    rows = [
        [
            row.target,
            coalition_text(row.coalition, row.worst_input),
            input_text(row.worst_input),
            small_bits(row.leakage),
            bits(row.worst_entropy),
        ]
        for row in result.rows[:_MOST_ROWS]
    ]
    return Grid(["target", "coalition", "submits", "leakage (bits)", "bits left"], rows, labels=3)


def describe_audit(result: Audit) -> Iterator[Block]:
    yield Lead(audit_finding(result))
    yield audit_grid(result)
    if len(result.rows) > _MOST_ROWS:
        yield f"{counted(len(result.rows) - _MOST_ROWS, 'more row')}, none worse; --csv lists all."


def describe_cohort(result: Cohort) -> Iterator[Block]:
    limit, curve = f"{small_bits(result.max_loss_bits)} bits", result.curve
    if result.count is None:
        yield Lead(
            f"No count of {result.group} up to {curve[-1].count:,} keeps the loss within {limit}."
        )
    else:
        yield Lead(
            f"{result.count:,} is the smallest count of {result.group} "
            f"that keeps the loss within {limit}."
        )
    if result.count is not None and result.steady_from != result.count:
        failing = [p.count for p in curve if p.count > result.count and not p.is_within_limit]
        yield f"More is not always safer: the limit is passed again at {failing[:10]}."
    if result.steady_from is not None:
        yield f"All tried from {result.steady_from:,} to {curve[-1].count:,} are within it."
    stride = -(-len(curve) // _MOST_ROWS)
    rows = [
        [
            f"{p.count:,}",
            small_bits(p.loss),
            f"{p.loss / result.prior_entropy:.2%}" if result.prior_entropy > 0 else "-",
            "yes" if p.is_within_limit else "no",
        ]
        for at, p in enumerate(curve)
        if at % stride == 0 or abs(p.count + 0.5 - (result.count or 0)) < 1
    ]
    yield Grid(["count", "loss (bits)", "of the prior", "within the limit"], rows, labels=0)


def describe_posterior(result: Posterior) -> Iterator[Block]:
    given = f" with {input_text(result.input)}" if result.input else ""
    if seen := result.observed:
        pinned = " The target is pinned down exactly." if seen.is_exposure else ""
        yield Lead(
            f"After the output {value_text(seen.output)}{given}, the best way to {result.goal} is "
            f"{value_text(seen.best_guess)}. "
            f"The {success_name(result.goal)} is {chance(seen.guess_chance)}, "
            f"against {chance(result.prior_guess_chance)} before.{pinned}"
        )
        likeliest = sorted(result.posterior, key=lambda belief: -belief.posterior)[:10]
        yield Grid(
            ["target", "before", "after"],
            [[value_text(b.value), chance(b.prior), chance(b.posterior)] for b in likeliest],
            0,
        )
    if result.most_revealing:
        yield f"The most revealing outputs{given}:"
        rows = [
            [
                value_text(o.output),
                chance(o.probability),
                value_text(o.best_guess),
                chance(o.guess_chance),
                {True: "yes", False: "no", None: "perhaps"}[o.is_exposure],
            ]
            for o in result.most_revealing
        ]
        yield Grid(
            ["output", "probability", "best guess", success_name(result.goal), "pinned down"],
            rows,
            0,
        )
