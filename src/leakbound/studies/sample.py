"""Which offsets would a trusted dealer add?"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from leakbound.checks import whole_number
from leakbound.errors import InputError
from leakbound.files.disk import PathLike
from leakbound.files.noise_argument import single_noise
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.results.result import Result
from leakbound.views import plots
from leakbound.views.blocks import Block, Verbatim
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sample(
    noise: Mechanism | Mapping[Any, Any] | PathLike,
    n: int = 1,
    *,
    output: int | None = None,
    seed: int | None = None,
) -> "Samples":
    """Draw offsets from a noise, as a trusted dealer would, with the system's secure generator.

    Args:
        noise: A `Noise` or `PerOutputNoise`, a mapping from offset to weight, or the path of a
            noise file.
        n: How many offsets to draw.
        output: The exact output, which per-output noise depends on.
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
    mechanism = single_noise(noise).noise
    if not isinstance(mechanism, Noise):
        if output is None:
            raise InputError(
                "this noise depends on the exact output.", "Give it with `output`.", "output"
            )
        mechanism = mechanism.rule(whole_number(output, "output"))
    return Samples(samples=tuple(mechanism.sample(n, seed=seed)))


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

    samples: tuple[int, ...]

    def _describe(self) -> Iterator[Block]:
        yield Verbatim("\n".join(map(str, self.samples)))

    def _rows(self) -> list[Row]:
        return [{"sample": offset} for offset in self.samples]

    def _draw(self, ax: "Axes") -> None:
        plots.draw_bars(ax, Counter(self.samples), color=plots.BLUE)
        ax.set(xlabel="offset", ylabel="draws")
