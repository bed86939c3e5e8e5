"""The computations in which one target's input changes, and all other inputs are chosen."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

from leakbound.assess.informed.computation import as_seen
from leakbound.assess.informed.reduction import with_fewer_inputs
from leakbound.assess.informed.totals import with_features_as_inputs
from leakbound.assess.informed.trees import split_by_inputs, trees_of, with_trees
from leakbound.errors import LimitError
from leakbound.expr.tree import has_calls
from leakbound.model.computation import Computation
from leakbound.model.flat.flatten import flatten, is_flat
from leakbound.model.party import recast
from leakbound.model.scenario import Scenario, opened_outputs


def with_one_target(scenario: Scenario) -> Iterator[Computation]:
    """A flat computation for each target that the outputs treat in a way of its own.

    Its targets are the parts of that one input. All other real parties are attackers.
    """
    declared = as_seen(opened_outputs(scenario).computation)
    if has_calls(trees_of(declared)):
        raise LimitError(
            "the Python function has too many inputs to try them all.",
            "Write it as an expression in a string, whose structure leakbound can use.",
        )
    flat, targets = _flat_with_targets(declared)
    chosen = {
        name: party if party.role == "virtual" else recast(party, "attacker", party.count)
        for name, party in flat.parties.items()
    }
    for names, is_group in targets:
        computation = Computation(flat.outputs, chosen)
        for name in names:
            party = chosen[name]
            if is_group and party.count:
                parts = {f"{name}[target]": recast(party, "target", None)}
                if party.count > 1:
                    parts[name] = recast(party, "attacker", party.count - 1)
                computation = computation.split(name, parts)
            else:
                parties = {**computation.parties, name: recast(party, "target", party.count)}
                computation = replace(computation, parties=parties)
        yield computation


def _flat_with_targets(declared: Computation) -> tuple[Computation, list[tuple[list[str], bool]]]:
    """For each target, its flat parties, and whether it is one member of each of those."""
    trees, targets = trees_of(declared), declared.with_role("target")
    if is_flat(trees, declared.parties):
        return declared, [([name], True) for name in targets]
    flat = flatten(trees, declared.parties, has_whole_domains=True)
    assert flat.packing is not None
    by_target: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for name, block in flat.packing.blocks.items():
        unit = block.unit
        if unit.owner in targets:
            is_group = unit.party.count is not None
            by_target[unit.name if is_group else unit.owner, is_group].append(name)
    computation = with_trees(Computation(declared.outputs, flat.parties), flat.trees)
    return computation, [(names, is_group) for (_, is_group), names in by_target.items()]


def independent_parts(computation: Computation, per_output: Collection[str]) -> list[Computation]:
    """The cells that the target can move, in the smallest sets that share no input."""
    reduced = with_features_as_inputs(with_fewer_inputs(computation, per_output), "target")
    return split_by_inputs(reduced)
