"""Inputs that the priors allow, but that are so rare that a float rounds their chance to 0.

For an entropy it is enough to know that this can happen: the table is then marked as lacking
`limits.UNDERFLOW`. But whether an output pins the secret down depends on what is impossible. For
that question each prior is given a floor under every value that it allows.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.expr.domain import values_of
from leakbound.model.party import Party, support
from leakbound.model.priors.distributions import possible_values
from leakbound.model.priors.weights import is_weight
from leakbound.tables.laws.support import FLOOR, floored


def may_underflow(parties: Iterable[Party], *, keeps_support: bool) -> bool:
    """Whether the rarest joint input of the parties may be rarer than `limits.UNDERFLOW`.

    Its probability is the product, over all members, of the least probability in their prior.
    With `keeps_support`, no party or group gives that product a factor below the floor.
    """
    log_rarest = 0.0
    for party in parties:
        regains_support = keeps_support and _has_named_distribution(party)
        if party.belief.may_underflow and not regains_support:
            return True
        log_factor = (party.count or 1) * math.log(_least_chance(party))
        log_rarest += max(log_factor, math.log(FLOOR)) if keeps_support else log_factor
    return log_rarest < math.log(limits.UNDERFLOW)


def with_floored_prior(party: Party) -> Party:
    """The party with at least the floor on every value that its prior allows."""
    prior = party.belief
    if prior.array is not None and _has_named_distribution(party):
        # Its tails may be 0 already, but the distribution's name tells which values are possible.
        assert isinstance(prior.source, Mapping)
        step = party.domain.step if isinstance(party.domain, range) else 1
        codes = values_of(party.domain).astype(float)
        is_possible = possible_values(prior.source, codes, step, prior.scale)
        chances = np.maximum(prior.array, np.where(is_possible, FLOOR, 0.0))
    elif _least_chance(party) < FLOOR:
        chances = floored(prior.chances())
    else:
        return party
    return replace(party, prior=replace(prior, weights=None, array=chances))


def _least_chance(party: Party) -> float:
    _, chances = support(party)
    return float(chances.min())


def _has_named_distribution(party: Party) -> bool:
    source = party.belief.source
    # A prior on words may give a weight to the word "distribution".
    return isinstance(source, Mapping) and not is_weight(source.get("distribution", 0))
