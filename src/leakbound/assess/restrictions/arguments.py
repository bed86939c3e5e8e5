"""Read the arguments that ask for a guarantee, or keep values from being published."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from leakbound.checks import real_number
from leakbound.errors import InputError, LimitError, brief
from leakbound.exact import Exact, Number, exact_number, exact_text
from leakbound.solvers.formulation.published import PublishedValues

_LARGEST_EPSILON = 100
_LEAST_DELTA = 1e-10
_MOST_FORBIDDEN_VALUES = 1000
_VALUES_SHOWN = 12


@dataclass(frozen=True)
class Restrictions:
    """The arguments of `optimize` of these names, in the output's units. False without any."""

    epsilon: float | None = None
    delta: float | None = None
    min_output: Exact | None = None
    max_output: Exact | None = None
    never: tuple[Exact, ...] = ()

    def __bool__(self) -> bool:
        return self.epsilon is not None or self.forbids_values

    @property
    def forbids_values(self) -> bool:
        return self.min_output is not None or self.max_output is not None or bool(self.never)

    def published(self, scale: int) -> PublishedValues | None:
        """The values that may be published, in the codes of an output of this scale."""
        if not self.forbids_values:
            return None
        codes = (Fraction(value * scale) for value in self.never)
        return PublishedValues(
            least=None if self.min_output is None else math.ceil(self.min_output * scale),
            most=None if self.max_output is None else math.floor(self.max_output * scale),
            never=frozenset(int(code) for code in codes if code.denominator == 1),
        )

    @property
    def guarantee_text(self) -> str:
        return f"delta at most {self.delta:.15g} at epsilon {self.epsilon:.15g}"

    @property
    def forbidden_text(self) -> str:
        """Such as "1, 2 or a value below 0"."""
        parts = [exact_text(value) for value in self.never]
        if len(parts) > _VALUES_SHOWN:
            parts[_VALUES_SHOWN - 1 :] = [f"{len(parts) - _VALUES_SHOWN + 1:,} more listed values"]
        for side, limit in (("below", self.min_output), ("above", self.max_output)):
            if limit is not None:
                parts.append(f"a value {side} {exact_text(limit, grouped=True)}")
        return " or ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))

    def described(self) -> str:
        """What follows the word "noise". It is empty without restrictions."""
        clauses = [] if self.epsilon is None else [f"has {self.guarantee_text}"]
        if self.forbids_values:
            clauses.append(f"never publishes {self.forbidden_text}")
        return f" that {' and '.join(clauses)}" if clauses else ""


NO_RESTRICTIONS = Restrictions()


def read_restrictions(
    epsilon: float | None,
    delta: float | None,
    min_output: Number | None,
    max_output: Number | None,
    never: Iterable[Number] | None,
) -> Restrictions:
    least = None if min_output is None else exact_number(min_output, "min_output")
    most = None if max_output is None else exact_number(max_output, "max_output")
    if least is not None and most is not None and least > most:
        raise InputError(
            f"{exact_text(most)} is less than `min_output`, which is {exact_text(least)}.",
            "Swap them, or leave one out.",
            "max_output",
        )
    return Restrictions(*_read_guarantee(epsilon, delta), least, most, _read_never(never))


def check_fits_the_search(
    restrictions: Restrictions, has_cases: bool, cells: int, mechanism: str, method: str
) -> None:
    """Refuse what the chosen kind of noise, or the chosen method, cannot do."""
    if restrictions.forbids_values and mechanism != "per-output":
        given = {"min_output": restrictions.min_output, "max_output": restrictions.max_output}
        place = next((name for name, value in given.items() if value is not None), "never")
        if cells > 1:
            raise InputError(
                f"it is for a single number, and the output is a list of {cells:,}.",
                "Find the noise for a scenario that opens one cell, and use it for the list.",
                place,
            )
        raise InputError(
            "additive noise is the same for every output, so it cannot keep clear of values.",
            'Add `mechanism="per-output"`.',
            place,
        )
    if method != "certified" and (restrictions or has_cases):
        raise InputError(
            f"'{method}' knows neither further cases, a guarantee nor forbidden values.",
            "Leave it out.",
            "method",
        )


def _read_guarantee(epsilon: object, delta: object) -> tuple[float | None, float | None]:
    if epsilon is None and delta is None:
        return None, None
    if epsilon is None or delta is None:
        given, lacking = ("epsilon", "delta=1e-6") if delta is None else ("delta", "epsilon=1")
        raise InputError(
            "a guarantee takes both epsilon and delta.", f"Add one such as `{lacking}`.", given
        )
    factor, cap = real_number(epsilon, "epsilon", least=0), real_number(delta, "delta", least=0)
    if factor > _LARGEST_EPSILON:
        raise LimitError(
            f"{factor:g} is past the limit of {_LARGEST_EPSILON}.", "Use less.", "epsilon"
        )
    if cap >= 1:
        raise InputError(
            f"{cap:g} guarantees nothing.", "Give a chance below 1, such as 1e-6.", "delta"
        )
    if 0 < cap < _LEAST_DELTA:
        raise LimitError(f"{cap:g} is below the limit of {_LEAST_DELTA:g}.", "Use more.", "delta")
    return factor, cap


def _read_never(given: object) -> tuple[Exact, ...]:
    if given is None:
        return ()
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{brief(given)} is not a list.", "Give one such as [1, 2].", "never")
    values: set[Exact] = set()
    for value in given:
        values.add(exact_number(value, "never"))
        if len(values) > _MOST_FORBIDDEN_VALUES:
            raise LimitError(
                f"it lists more than the limit of {_MOST_FORBIDDEN_VALUES:,} values.",
                "Use `min_output` or `max_output` for a run of values.",
                "never",
            )
    return tuple(sorted(values))
