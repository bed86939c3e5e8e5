"""Warn of priors whose observations leave most of a domain empty.

A record's rows may be few for all its fields together, and yet plenty for those that matter. A
field that no output reads and no goal seeks is summed out, so only the others are judged.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from leakbound.expr.shapes import Path, Scalar
from leakbound.expr.tree import Node
from leakbound.model.flat.reading import readings_in
from leakbound.model.flat.units import units_in
from leakbound.model.gains.secret_space import Secrets
from leakbound.model.party import Party, input_of
from leakbound.model.priors.joint import JointPrior


def sparseness_warnings(
    parties: Mapping[str, Party], trees: Sequence[Node], secrets: Secrets
) -> list[str]:
    """Those for the parties of a scenario whose outputs are these trees."""
    inputs = {name: input_of(party) for name, party in parties.items()}
    priors = [prior for given in inputs.values() for prior in given.distinct_priors()]
    in_use: dict[JointPrior, dict[str, Scalar]] = defaultdict(dict)
    if any(isinstance(prior, JointPrior) and prior.warning for prior in priors):
        for owner, path in _parts_in_use(parties, trees, secrets):
            field = next((step for step in path if isinstance(step, str)), None)
            if field and isinstance(prior := inputs[owner].priors[field], JointPrior):
                in_use[prior][field] = inputs[owner].scalar_of(field)
    warnings = (
        prior.warning_on(in_use[prior]) if isinstance(prior, JointPrior) else prior.warning
        for prior in dict.fromkeys(priors)
    )
    return list(filter(None, dict.fromkeys(warnings)))


def _parts_in_use(
    parties: Mapping[str, Party], trees: Sequence[Node], secrets: Secrets
) -> Iterator[tuple[str, Path]]:
    """Each part that a tree reads or the attackers seek, with the name of its party."""
    readings = readings_in(trees)
    for name, unit in units_in(trees, parties).items():
        yield from ((unit.owner, path) for paths in readings[name] for path in paths)
    for block in secrets.blocks if secrets.packing else ():
        sought = secrets.sought[block.unit] if secrets.sought else block.paths
        yield from ((block.unit.owner, path) for path in sought)
