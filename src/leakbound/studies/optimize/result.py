"""The result of `optimize`. Its words are in `words`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from leakbound.assess.resampling.held_out import HeldOut
from leakbound.assess.resampling.spread import Resampling
from leakbound.choices import MechanismKind, Method, Opponent
from leakbound.exact import Exact
from leakbound.files.disk import PathLike
from leakbound.files.noise_file import NoiseFile, write_noise_file
from leakbound.model.inputs import UserInput
from leakbound.noise.mechanisms import Noise, PerOutputNoise, UserMechanism
from leakbound.results.measured import MeasuredResult
from leakbound.solvers.clock import StopReason
from leakbound.studies.optimize.cases import CaseFigures
from leakbound.studies.optimize.words import describe_optimum
from leakbound.views import plots
from leakbound.views.blocks import Block
from leakbound.views.ranges import Ends
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What an `Optimum` adds if its noise was found by comparing candidates.

    Each range has a low and a high end, in bits. The single figures are the cautious ends.

    Attributes:
        cells: How many numbers the output has. Each gets its own draw of the noise.
        bound_origin: Where the bound on all allowed noises comes from, in words.
        leakage_range: That of `leakage`.
        leakage_range_without_noise: That of `leakage_without_noise`.
        entropy_range_without_noise: That of `entropy_without_noise`.
        entropy_range_with_uniform_noise: That of `entropy_with_uniform_noise`, or None.
        worst_entropy_range: That of `worst_entropy`, over every input of the attackers.
        worst_is_searched: Whether `worst_input` is only the worst that a search found.
    """

    cells: int
    bound_origin: str
    leakage_range: Ends
    leakage_range_without_noise: Ends
    entropy_range_without_noise: Ends
    entropy_range_with_uniform_noise: Ends | None
    worst_entropy_range: Ends
    worst_is_searched: bool


@dataclass(frozen=True, kw_only=True)
class Optimum(MeasuredResult):
    """The best noise that was found, and what is proved about it: the result of `optimize`.

    Entropies are against the opponent that was chosen: on average over the attackers' inputs, or
    at the worst one. Against anyone, the largest leakage is what is minimised and bounded, and the
    entropies are those of the party that leaks most.

    Attributes:
        noise: The noise, in the output's units. `table()` lists its offsets with their
            probabilities and weights.
        entropy: The targets' entropy after the noisy output, in bits. Where only a range is known,
            this and the other single figures are the cautious ends.
        entropy_range: The low and the high end of `entropy`.
        confidence: The probability that all ranges hold together. It is 1 unless they are sampled.
            The bounds are proved in either case.
        comparison: The other ranges, for a list or for tables that are out of reach. None if a
            solver found the noise.
        upper_bound: No allowed noise leaves more entropy than this, in bits. None for
            basin-hopping, and against anyone.
        leakage: `prior_entropy` less `entropy`, in bits.
        lower_bound: No allowed noise leaks less than this, in bits. None for basin-hopping.
        gap: `leakage` less `lower_bound`, in bits: the most that another noise could gain. None
            for basin-hopping. With several cases, it is `regret` less `least_regret`.
        gap_is_closed: Whether the gap is within the tolerance, so that the noise is proved best.
        noise_helps: False if no noise was found that beats none. Then `noise` adds nothing.
        stopped_by: What ended the search early: "time limit" or "interrupt". None if nothing did,
            or if the gap is closed.
        prior_entropy: The targets' entropy before the output, in bits.
        leakage_without_noise: The leakage of the exact output, in bits.
        entropy_without_noise: The entropy after the exact output, in bits.
        entropy_with_uniform_noise: The entropy under uniform noise of this distortion, in bits.
            In a `comparison`, None if that breaks a constraint or was not measured.
        informed_guess_chance: The chance of a right guess under this noise, if the attackers know
            and choose every input but the targets'. The cautious end, if only a range is known.
            None if it is out of reach.
        informed_entropy: The entropy that this noise leaves them, in bits.
        informed_guess_chance_with_uniform_noise: Their chance under the widest uniform noise that
            keeps the distortion, the mean and the mean square. None if there is no such noise.
        informed_entropy_with_uniform_noise: The entropy which that noise leaves them, in bits.
        is_brittle: Whether they are sure to do clearly better under this noise than under that
            one. A warning then says so. False with several cases or a guarantee.
        advice: Those figures in words, and whether uniform noise is nearly as good.
        worst_entropy: The entropy under this noise at `worst_input`, in bits.
        worst_is_known: False if the time ran out before that input was found. `worst_entropy` is
            then the least that any output can leave, and `worst_input` is empty.
        worst_input: The attackers' input that leaves the least entropy under this noise.
        error_bound: How far `entropy` may be from its exact value, in bits.
        distortion: The most that an allowed noise moves the output, in the output's units.
        unbiased: Whether allowed noises have a mean of 0.
        max_variance: The largest mean square of an allowed noise, in the output's units squared.
            None if there is no such limit.
        against: Whom the noise stands against.
        coalition: The most parties that collude, against anyone.
        mechanism: The kind of noise.
        method: How the noise was found.
        output: The name of the output that gets the noise.
        allowed_noise: The noises that the bounds cover, in words.
        robust: Whether informed attackers are one of the cases.
        regret: The most that the noise loses, in any of the cases, against the best allowed noise
            for that case, in bits. It is never too small. None without `robust` or `also`.
        least_regret: No allowed noise has less regret, in bits. None if `regret` is.
        cases: The figures in each case. The other fields are about the first, the scenario itself.
        epsilon: That of the guarantee which allowed noises have. None if there is none.
        max_delta: The most delta that an allowed noise has at `epsilon`, or None.
        delta: That of the saved weights at `epsilon`, rounded up, or None.
        min_output: The least value that an allowed noise publishes, or None.
        max_output: The greatest value that an allowed noise publishes, or None.
        never: The values that no allowed noise publishes.
        resampling: How far the figures under this noise move when the rows behind the priors are
            resampled. None if no prior is made from observations.
        held_out: Whether the gain over uniform noise holds on rows that the noise was not fitted
            to. None if there are no rows, or if there is no such gain and no `splits` were asked.
        alpha: The order of the entropies.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data and on the method.
        warnings: Reasons to doubt the data or the noise.

    Examples:
        >>> import leakbound as lb
        >>> best = lb.optimize(lb.load("examples/parity.toml"), distortion=1)
        >>> best.entropy_without_noise < best.entropy <= best.upper_bound < best.prior_entropy
        True
        >>> best.allowed_noise
        'additive noise within distortion 1'
    """

    noise: UserMechanism
    entropy: float
    entropy_range: Ends
    confidence: float = 1.0
    upper_bound: float | None
    leakage: float
    lower_bound: float | None
    gap: float | None
    gap_is_closed: bool
    noise_helps: bool
    stopped_by: StopReason | None
    prior_entropy: float
    leakage_without_noise: float
    entropy_without_noise: float
    entropy_with_uniform_noise: float | None
    worst_entropy: float
    worst_input: UserInput
    worst_is_known: bool = True
    error_bound: float
    distortion: Exact
    unbiased: bool
    max_variance: float | None
    against: Opponent
    coalition: int
    mechanism: MechanismKind
    method: Method
    output: str
    allowed_noise: str = ""
    comparison: Comparison | None = None
    robust: bool = False
    regret: float | None = None
    least_regret: float | None = None
    cases: tuple[CaseFigures, ...] = ()
    epsilon: float | None = None
    max_delta: float | None = None
    delta: float | None = None
    min_output: Exact | None = None
    max_output: Exact | None = None
    never: tuple[Exact, ...] = ()
    resampling: Resampling | None = None
    held_out: HeldOut | None = None
    informed_guess_chance: float | None = None
    informed_entropy: float | None = None
    informed_guess_chance_with_uniform_noise: float | None = None
    informed_entropy_with_uniform_noise: float | None = None
    is_brittle: bool = False
    advice: tuple[str, ...] = ()
    _file: NoiseFile = field(repr=False, compare=False)

    def save(self, path: PathLike) -> None:
        """Write a noise file: the noise, what is claimed about it, and the certificate.

        `verify` checks such a file, and every `noise` argument accepts its path.

        Args:
            path: Where to write it. An earlier result there is replaced.

        Raises:
            InputError: The file cannot be written, or would replace a scenario, a key or data.

        Examples:
            >>> import leakbound as lb
            >>> best = lb.optimize(lb.load("examples/parity.toml"), distortion=1)
            >>> best.save("noise.json")
            >>> lb.load_noise("noise.json") == best.noise
            True
        """
        write_noise_file(path, self._file)

    def _describe(self) -> Iterator[Block]:
        return describe_optimum(self)

    def _rows(self) -> list[Row]:
        if isinstance(self.noise, Noise):
            return _offset_rows(self.noise)
        rules = [*self.noise.rules.items(), ("otherwise", self.noise.otherwise)]
        return [{"output": output} | row for output, rule in rules for row in _offset_rows(rule)]

    def _draw(self, ax: "Axes") -> None:
        if isinstance(self.noise, Noise):
            _draw_offsets(self.noise, ax)
        elif self.noise.rules:
            _draw_rules(self.noise, ax)
        else:
            _draw_offsets(self.noise.otherwise, ax)


def _offset_rows(noise: Noise[Exact]) -> list[Row]:
    return [
        {"offset": offset, "probability": noise[offset], "weight": weight}
        for offset, weight in noise.weights.items()
    ]


def _draw_offsets(noise: Noise[Exact], ax: "Axes") -> None:
    plots.draw_bars(ax, noise, color=plots.BLUE)
    ax.set(xlabel="offset added to the output", ylabel="probability")


def _draw_rules(noise: PerOutputNoise[Exact], ax: "Axes") -> None:
    """A mark for each offset of each output's rule, the darker the likelier."""
    marks = [
        (output, offset, probability)
        for output, rule in noise.rules.items()
        for offset, probability in rule.items()
    ]
    outputs, offsets, probabilities = zip(*marks, strict=True)
    across = plots.place_on(ax.xaxis, outputs)
    up = plots.place_on(ax.yaxis, offsets)
    # The scale starts below 0, so that the rarest offsets are not white.
    drawn = ax.scatter(
        across, up, c=probabilities, s=60, marker="|", cmap="Blues", vmin=-0.2, vmax=1
    )
    ax.figure.colorbar(
        drawn, ax=ax, label="probability", boundaries=np.linspace(0, 1, 51), ticks=[0, 0.5, 1]
    )
    plots.use_ticks_for(ax.yaxis, offsets)
    ax.set(xlabel="exact output", ylabel="offset added")
