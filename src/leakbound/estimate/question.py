"""What a route is asked: how much some opened numbers tell, for one class of attacker input."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import NamedTuple

from leakbound.engine.simplify import simplify
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Const, Node, names_in
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.gains.secret_space import Secrets
from leakbound.model.party import Party, ranges_of
from leakbound.noise.mechanisms import Mechanism


class SeenCell(NamedTuple):
    """One number that the attackers see: its name, its exact value, and the noise on it."""

    name: str
    tree: Node
    noise: Mechanism | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """The cells that the attackers see, once their own input is fixed. It can be pickled.

    Make one with `of` or `from_cells`, which leave out the cells that tell nothing. If no cell is
    left, the attackers learn nothing, and no route is asked.
    """

    cells: tuple[Node, ...]
    """Simplified trees over the names in `targets` and `random_inputs`."""

    noises: tuple[Mechanism | None, ...]
    """The noise on each cell. Each cell gets its own draw."""

    names: tuple[str, ...]
    """The name of each cell's output, such as "pay[2]"."""

    repeats: int
    """How often the cells are opened on the same inputs, with fresh noise. 1 without noise."""

    random_inputs: dict[str, Party]
    """The spectators and virtual parties that the cells use. Groups stay folded."""

    ranges: Ranges
    measure: Measure

    @classmethod
    def of(
        cls,
        computation: Computation,
        measure: Measure,
        noises: Mapping[str, Mechanism] | None = None,
        repeats: int = 1,
        given: Mapping[str, int] | None = None,
    ) -> Question:
        """The question of a computation, in which each attacker is a single party with its `given`.

        `noises` is keyed by the names of outputs.
        """
        computation = computation.single_out("target")
        constants = {name: Const(value) for name, value in (given or {}).items()}
        cells = [
            SeenCell(one.name, substitute(one.tree, constants), (noises or {}).get(one.noise_name))
            for one in computation.seen_by_attackers()
        ]
        others = computation.with_role("spectator", "virtual")
        return cls.from_cells(cells, others, measure, repeats)

    @classmethod
    def from_cells(
        cls,
        cells: Iterable[SeenCell],
        others: Mapping[str, Party],
        measure: Measure,
        repeats: int = 1,
    ) -> Question:
        """The question of cells over the targets' members and the random parties `others`."""
        members = measure.gain.secrets.members
        ranges = ranges_of({**others, **members})
        # Cells that cannot matter are left out before the dearer work of simplifying, and after.
        linked = linked_to(members, list(cells))
        simplified = [
            SeenCell(cell.name, simplify(cell.tree, ranges), _if_it_varies(cell.noise))
            for cell in linked
        ]
        kept = linked_to(members, _without_duplicates(simplified))
        trees = tuple(cell.tree for cell in kept)
        used = names_in(trees)
        noises = tuple(cell.noise for cell in kept)
        return cls(
            cells=trees,
            noises=noises,
            names=tuple(cell.name for cell in kept),
            repeats=repeats if any(noise is not None for noise in noises) else 1,
            random_inputs={name: party for name, party in others.items() if name in used},
            ranges=ranges,
            measure=measure,
        )

    @property
    def secrets(self) -> Secrets:
        return self.measure.gain.secrets

    @property
    def targets(self) -> dict[str, Party]:
        """The party or group of each target's variable. Each variable is one number."""
        return self.secrets.members

    @property
    def has_noise(self) -> bool:
        return any(noise is not None for noise in self.noises)


def _if_it_varies(noise: Mechanism | None) -> Mechanism | None:
    """None for a noise that never moves an output."""
    return noise if noise is not None and noise.distortion else None


def _without_duplicates(cells: list[SeenCell]) -> list[SeenCell]:
    """A value that is opened without noise tells all that any other copy of it could."""
    exact: dict[Node, SeenCell] = {}
    for cell in cells:
        if cell.noise is None:
            exact.setdefault(cell.tree, cell)
    return [cell for cell in cells if exact.get(cell.tree, cell) is cell]


def linked_to(
    targets: Iterable[str], cells: list[SeenCell], known: Set[str] = frozenset()
) -> list[SeenCell]:
    """The cells that a chain of shared inputs, other than the `known`, links to a target.

    The others are independent of these and of the secret, so they change no posterior.
    """
    cells_by_input = defaultdict(list)
    for number, cell in enumerate(cells):
        for name in cell.tree.names - known:
            cells_by_input[name].append(number)
    linked: set[int] = set()
    pending = list(targets)
    while pending:
        for number in cells_by_input.pop(pending.pop(), ()):
            if number not in linked:
                linked.add(number)
                pending.extend(cells[number].tree.names)
    return [cells[number] for number in sorted(linked)]
