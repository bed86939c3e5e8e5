"""Which offsets would a trusted dealer add?"""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from leakbound.errors import InputError
from leakbound.exact import Exact, Number, exact_number, exact_text
from leakbound.expr.forms import WITHHELD
from leakbound.files.disk import PathLike
from leakbound.files.noise_argument import is_noise_name, named_noise, single_noise
from leakbound.noise.mechanisms import Noise, PerOutputNoise, UserMechanism, read_step
from leakbound.results.result import Result
from leakbound.views import plots
from leakbound.views.blocks import Block, Verbatim
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sample(
    noise: PerOutputNoise[Any] | Mapping[Any, Any] | PathLike,
    n: int = 1,
    *,
    output: Number | None = None,
    step: Number | None = None,
    seed: int | None = None,
) -> "Samples":
    """Draw offsets from a noise, as a trusted dealer would, with the system's secure generator.

    Args:
        noise: A `Noise` or `PerOutputNoise`, a mapping from offset to weight, a name such as
            "laplace(2)", or the path of a noise file.
        n: How many offsets to draw.
        output: The exact output, which per-output noise depends on.
        step: For a named noise, the output's step, as `analyze` states it. The offsets are its
            multiples. If it is left out, they are whole numbers, and a warning says so.
        seed: Makes the draws predictable, and so useless as protection. For tests only.

    Returns:
        The offsets, in the output's units.

    Raises:
        InputError: An argument is wrong, or per-output noise was given without an `output`.

    Examples:
        >>> import leakbound as lb
        >>> draws = lb.sample({-1: 1, 0: 2, 1: 1}, n=5)
        >>> set(draws.samples) <= {-1, 0, 1}
        True
    """
    mechanism = _read_noise(noise, step)
    if not isinstance(mechanism, Noise):
        if output is None:
            raise InputError(
                "this noise depends on the exact output.", "Give it with `output`.", "output"
            )
        if str(output) in WITHHELD:
            raise InputError("a withheld output takes no noise.", "Open it as it is.", "output")
        mechanism = mechanism.rule(exact_number(output, "output"))
    return Samples(samples=tuple(mechanism.sample(n, seed=seed)))


def _read_noise(given: object, step: Number | None) -> UserMechanism:
    if not is_noise_name(given):
        if step is not None:
            raise InputError("only a named noise takes it.", "Leave it out.", "step")
        return single_noise(given).noise
    noise = named_noise(given, 1 if step is None else read_step(step))
    if step is None:
        # Whole offsets would leave the decimals of an output as they are.
        warnings.warn(
            f"{noise} is drawn in steps of 1. If the output's step is another, give `step`.",
            stacklevel=3,
        )
    return noise


@dataclass(frozen=True, kw_only=True)
class Samples(Result):
    """Independent draws from a noise: the result of `sample`.

    Attributes:
        samples: The offsets in the order drawn, in the output's units.

    Examples:
        >>> import leakbound as lb
        >>> lb.sample({7: 1}, n=3).samples
        (7, 7, 7)
    """

    samples: tuple[Exact, ...]

    def _describe(self) -> Iterator[Block]:
        yield Verbatim("\n".join(map(exact_text, self.samples)))

    def _rows(self) -> list[Row]:
        return [{"sample": offset} for offset in self.samples]

    def _draw(self, ax: "Axes") -> None:
        plots.draw_bars(ax, Counter(self.samples), color=plots.BLUE)
        plots.use_whole_ticks(ax.yaxis)
        ax.set(xlabel="offset", ylabel="draws")
