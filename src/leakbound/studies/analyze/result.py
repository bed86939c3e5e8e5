"""The result of `analyze`. Its words are in `words`, and its picture in `plot`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from leakbound.assess.resampling.spread import Resampling
from leakbound.choices import AnswerMethod
from leakbound.exact import Exact
from leakbound.model.inputs import UserInput
from leakbound.results.measured import MeasuredResult
from leakbound.studies.analyze.plot import draw_analysis
from leakbound.studies.analyze.words import describe_analysis
from leakbound.views.blocks import Block
from leakbound.views.ranges import Ends
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class InputRow:
    """What the output leaks when the attackers submit one input.

    Where the row has ranges, each single figure is the cautious end.

    Attributes:
        input: What each attacker submits; for a group, a tuple.
        probability: The chance of this input under the attackers' priors. In a summary, that of
            all the inputs for which it stands. None for an input that a search found.
        entropy: The targets' entropy after the output, in bits.
        vulnerability: The same entropy, as a vulnerability.
        guess_chance: The chance that the attackers' best guess is right, or its expected score.
        exposure: The chance that the output leaves only one possible value of the targets.
        entropy_without_noise: The entropy after the exact output, in bits. None if there is no
            noise and no release, or if it was not worked out for this input.
        entropy_range: The low and the high end of `entropy`. None if a table gave it.
        guess_chance_range: The same for `guess_chance`.
    """

    input: UserInput
    probability: float | None
    entropy: float
    vulnerability: float
    guess_chance: float
    exposure: float
    entropy_without_noise: float | None
    entropy_range: Ends | None = None
    guess_chance_range: Ends | None = None


@dataclass(frozen=True)
class Substitution:
    """What changes when a noisy output, or a release, is opened in place of the exact output.

    Attributes:
        distortion: How far the opened output can be from the exact one, in the output's units.
            Infinite for Laplace and Gaussian noise.
        distortion_is_exact: False if `distortion` is only an upper bound.
        is_close: Whether different exact outputs stay different, for each value of the noise or
            of the virtual inputs. None if that is not known.
        gain: The average entropy less that after the exact output, in bits. It is never negative
            (Theorem 1 of Ah-Fat and Huth).
        gain_upper_bound: The most that `gain` could be, in bits: the entropy of the noise or of
            the virtual inputs (Theorem 2). None where the theorem does not apply.
        average_without_noise: The average entropy after the exact output, in bits.
        worst_without_noise: The entropy after the exact output at the worst input, in bits.
        noise: What the noise is called, such as "laplace(2)". None unless every noise has a name.
        gain_range: The low and the high end of `gain`, which is then the low one. None if both
            entropies are exact.
        entropy_range_without_noise: The same for `average_without_noise`.
    """

    distortion: Exact | float
    distortion_is_exact: bool
    is_close: bool | None
    gain: float
    gain_upper_bound: float | None
    average_without_noise: float
    worst_without_noise: float
    noise: str | None = None
    gain_range: Ends | None = None
    entropy_range_without_noise: Ends | None = None


@dataclass(frozen=True)
class Explanation:
    """How the engine computes a scenario, or by which routes a range was found.

    Attributes:
        steps: The lines of the plan.
        seconds: The estimated seconds of the whole analysis on one core: all tables, noise,
            repeats, measuring and resamples. It leaves out imports, loading and compiling.
        megabytes: The estimated memory, in megabytes.
    """

    steps: tuple[str, ...]
    seconds: float
    megabytes: float


@dataclass(frozen=True, kw_only=True)
class Analysis(MeasuredResult):
    """What an output leaks: the result of `analyze`.

    Averages are over the attackers' priors. Each `worst_` figure is the worst over their whole
    domain, taken on its own, so two of them may come from different inputs.

    Unless `method` is "exact", each single figure is the cautious end of a range: the least that an
    entropy can be, and the most that a leakage or a chance can be.

    Attributes:
        method: "exact"; "bounded" for ranges that are proved; or "sampled".
        confidence: The probability that all the ranges hold together. It is 1 unless sampled.
        entropy_range: The low and the high end of `average_entropy`.
        guess_chance_range: Those of `average_guess_chance`.
        worst_entropy_range: Those of `worst_entropy`, over every input of the attackers.
        worst_guess_chance_range: Those of `worst_guess_chance`.
        worst_is_searched: Whether the attackers have too many inputs to examine. `worst_input` is
            then only the worst that a search found.
        advice: What would narrow a range that is too wide, and whether the time limit ended it.
        prior_entropy: The targets' entropy before the output, in bits.
        average_entropy: Their entropy after the output, on average, in bits.
        worst_entropy: Their entropy after the output at the worst input, in bits.
        worst_input: The attackers' input that leaves the least entropy. Empty if there is no
            attacker.
        worst_leakage: `prior_entropy` less `worst_entropy`, in bits.
        error_bound: How far any entropy may be from its exact value, in bits.
        prior_vulnerability: `prior_entropy` as a vulnerability.
        prior_guess_chance: The chance that the best guess is right, or its expected score, before
            the output.
        average_guess_chance: That chance after the output, on average.
        worst_guess_chance: That chance after the output, at its highest.
        average_exposure: The chance that the output leaves only one possible value of the
            targets, on average.
        worst_exposure: That chance at its highest.
        exposure_is_upper_bound: Whether the exposures are only upper bounds, because there is
            no table, or very rare values could not be told from impossible ones.
        by_input: An `InputRow` for each attacker input. These are the rows of `table()`.
        by_input_is_summary: Whether there are more than 1,000 inputs, or they were searched. Then
            `by_input` holds one example for each of the worst classes of inputs that leak alike.
        repeats: How many runs the attackers see.
        substitution: What the noise or the release changes. None if there is neither.
        plan: The engine's plan or the routes to a range, if it was asked for with `explain`.
        resampling: How far the figures move when the rows behind the priors are resampled. None if
            no prior is made from observations, or `resamples` is 0.
        alpha: The order of the entropies.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data and on the method.
        warnings: Reasons to doubt the data.

    Examples:
        >>> import leakbound as lb
        >>> result = lb.analyze(lb.load("examples/millionaires.toml"))
        >>> result.worst_input, round(result.worst_leakage, 4)
        ({'alice': 50}, 1.0)
    """

    method: AnswerMethod
    confidence: float
    entropy_range: Ends
    guess_chance_range: Ends
    worst_entropy_range: Ends
    worst_guess_chance_range: Ends
    worst_is_searched: bool
    prior_entropy: float
    average_entropy: float
    worst_entropy: float
    worst_input: UserInput
    worst_leakage: float
    error_bound: float
    prior_vulnerability: float
    prior_guess_chance: float
    average_guess_chance: float
    worst_guess_chance: float
    average_exposure: float
    worst_exposure: float
    exposure_is_upper_bound: bool = False
    by_input: tuple[InputRow, ...] = field(repr=False)
    by_input_is_summary: bool
    repeats: int
    substitution: Substitution | None
    plan: Explanation | None
    advice: tuple[str, ...] = ()
    resampling: Resampling | None = None

    def _describe(self) -> Iterator[Block]:
        return describe_analysis(self)

    def _rows(self) -> list[Row]:
        return [_flat_row(row, self.confidence) for row in self.by_input]

    def _draw(self, ax: Axes) -> None:
        draw_analysis(self, ax)


def _flat_row(row: InputRow, confidence: float) -> Row:
    """A column for each attacker, and then the figures. A range takes a column for each end."""
    figures = asdict(row)
    del figures["input"], figures["entropy_range"], figures["guess_chance_range"]
    if row.entropy_range and row.guess_chance_range:
        figures["entropy_low"], figures["entropy_high"] = row.entropy_range
        figures["guess_chance_low"], figures["guess_chance_high"] = row.guess_chance_range
        figures["confidence"] = confidence
    # An attacker may be called "entropy".
    inputs = {
        f"input {name}" if name in figures else name: value for name, value in row.input.items()
    }
    return inputs | figures
