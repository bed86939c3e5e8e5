"""Every way to cast one party as the target and a few others as its attackers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from leakbound.assess.assessment import Assessor, winnable
from leakbound.checks import whole_number
from leakbound.engine.simplify import simplify
from leakbound.errors import InputError, LimitError
from leakbound.expr.rewrite import substitute, unordered_form
from leakbound.expr.tree import Var
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.gains.gain import make_gain
from leakbound.model.inputs import Input
from leakbound.model.party import Party, ranges_of, recast
from leakbound.model.scenario import Scenario, opened_computation

MOST_ASSIGNMENTS = 20_000
LARGEST_COALITION = 100


@dataclass(frozen=True, eq=False)
class RoleAssignment:
    """`assessor` may be an equivalent assignment's; `seats` pairs our attackers with its."""

    target: str
    coalition: Mapping[str, int]
    assessor: Assessor = field(repr=False)
    seats: tuple[tuple[str, str], ...]
    groups: frozenset[str]

    def own_input(self, theirs: Input) -> Input:
        waiting = {name: iter(v if isinstance(v, tuple) else [v]) for name, v in theirs.items()}
        values: dict[str, list[int]] = {name: [] for name in self.coalition}
        for own, other in self.seats:
            values[own].append(next(waiting[other]))
        return {name: tuple(row) if name in self.groups else row[0] for name, row in values.items()}


def role_assignments(
    scenario: Scenario, measure: Measure, largest: int
) -> tuple[list[RoleAssignment], list[str]]:
    """The assignments for coalitions of 1 to `largest`, and notes on how the gain carried over."""
    largest = whole_number(largest, "coalition", least=1)
    computation = opened_computation(scenario)
    real = computation.with_role("attacker", "target", "spectator")
    sizes = {name: party.count or 1 for name, party in real.items()}
    if sum(sizes.values()) < 2:
        raise InputError("one party alone has nobody to fear.", "Add the other parties.", "parties")
    if min(largest, sum(sizes.values()) - 1) > LARGEST_COALITION:
        raise LimitError(
            f"{largest:,} is past the limit of {LARGEST_COALITION}.",
            "For one large coalition, give the attackers a count and analyze.",
            "coalition",
        )
    every = (
        (t, c)
        for t in real
        for c in _coalitions(list({**sizes, t: sizes[t] - 1}.items()), largest)
        if c
    )
    pairs = list(islice(every, MOST_ASSIGNMENTS + 1))
    if len(pairs) > MOST_ASSIGNMENTS:
        raise LimitError(
            f"coalitions of up to {largest} give more rows than the limit of {MOST_ASSIGNMENTS:,}.",
            "Use a smaller coalition, or put parties that are alike into a group.",
        )
    peers, groups = (
        _peers(computation, real),
        frozenset(n for n, party in real.items() if party.count),
    )
    measures = {name: _measure_on(scenario, measure, real[name]) for name in set(peers.values())}
    known: dict[object, tuple[Assessor, list[str]]] = {}
    found = []
    for target, coalition in pairs:
        members = sorted(Counter(coalition).elements(), key=peers.__getitem__)
        key = peers[target], tuple(peers[member] for member in members)
        if key not in known:
            cast = _cast(computation, real, target, coalition)
            known[key] = Assessor(cast, measures[peers[target]][0]), members
        assessor, theirs = known[key]
        found.append(
            RoleAssignment(
                target, coalition, assessor, tuple(zip(members, theirs, strict=True)), groups
            )
        )
    plain = [name for name in real if not measures[peers[name]][1]]
    notes = []
    if measure.gain.identity != "identity" and len(plain) < len(real):
        notes.append(f"The goal, to {measure.gain.goal}, is applied to each target in turn.")
    if plain:
        notes.append(
            f"The scenario's gain does not fit {', '.join(plain)}: there the goal is the "
            "exact value."
        )
    return found, notes


def _coalitions(sizes: list[tuple[str, int]], largest: int) -> Iterator[dict[str, int]]:
    yield {}
    for at, (name, size) in enumerate(sizes if largest else []):
        for taken in range(1, min(size, largest) + 1):
            yield from (
                {name: taken} | rest for rest in _coalitions(sizes[at + 1 :], largest - taken)
            )


def _cast(
    computation: Computation, real: Mapping[str, Party], target: str, coalition: Mapping[str, int]
) -> Computation:
    for name, party in real.items():
        if party.count is None:
            role = "target" if name == target else "attacker" if name in coalition else "spectator"
            parties = {**computation.parties, name: recast(party, role, None)}
            computation = Computation(computation.outputs, parties)
            continue
        parts = {f"{name}[target]": recast(party, "target", None)} if name == target else {}
        rest = party.count - len(parts) - coalition.get(name, 0)
        if name in coalition:
            parts[name] = recast(party, "attacker", coalition[name])
        if rest:
            parts[f"{name}[rest]"] = recast(party, "spectator", rest)
        computation = computation.split(name, parts)
    return computation


def _measure_on(scenario: Scenario, measure: Measure, party: Party) -> tuple[Measure, bool]:
    """The scenario's measure with this party in the target's place, and whether its gain fits."""
    declared = list(measure.gain.secrets.targets.items())
    target = {declared[0][0]: recast(party, "target", None)}
    is_single = len(declared) == 1 and declared[0][1].count is None
    if is_single or scenario.within is not None:
        with suppress(InputError):
            gain = make_gain(
                target, scenario.property, scenario.within, scenario.gain, scenario.guesses
            )
            return winnable(Measure(measure.alpha, gain)), True
    return Measure(measure.alpha, make_gain(target)), measure.gain.identity == "identity"


def _peers(computation: Computation, real: Mapping[str, Party]) -> dict[str, str]:
    """For each party, the first one that can swap places with it without changing anything."""
    peers: dict[str, str] = {}
    for name in real:
        leaders = dict.fromkeys(peers.values())
        peers[name] = next(
            (other for other in leaders if _can_swap(computation, name, other)), name
        )
    return peers


def _can_swap(computation: Computation, *names: str) -> bool:
    one, other = (computation.parties[name] for name in names)
    if (one.domain, one.belief.identity) != (other.domain, other.belief.identity):
        return False
    if any(o.audience and len(o.audience & set(names)) == 1 for o in computation.outputs):
        return False
    singles = []
    for name, party in zip(names, (one, other), strict=True):
        singles.append(f"{name}[one]" if party.count else name)
        if party.count:
            rest = {name: recast(party, party.role, party.count - 1)} if party.count > 1 else {}
            computation = computation.split(
                name, {singles[-1]: recast(party, party.role, None)} | rest
            )
    swap, ranges = (
        dict(zip(singles, map(Var, singles[::-1]), strict=True)),
        ranges_of(computation.parties),
    )
    trees = [simplify(output.tree, ranges) for output in computation.outputs]
    return all(unordered_form(tree) == unordered_form(substitute(tree, swap)) for tree in trees)
