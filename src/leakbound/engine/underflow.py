"""Whether an input that the priors allow can be so rare that a table rounds it to 0."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.expr.domain import values_of
from leakbound.model.party import Party, support
from leakbound.model.priors.distributions import possible_values
from leakbound.tables.laws.support import FLOOR, floored


def may_underflow(parties: Iterable[Party], keeps_support: bool) -> bool:
    """With `keeps_support`, each party or group adds a factor of at least the floor."""
    log_rarest = 0.0
    for party in parties:
        is_rounded = party.belief.may_underflow
        if is_rounded and not (keeps_support and _is_named_distribution(party)):
            return True
        own = (party.count or 1) * math.log(support(party)[1].min())
        log_rarest += max(own, math.log(FLOOR)) if keeps_support else own
    return log_rarest < math.log(limits.UNDERFLOW)


def with_floored_prior(party: Party) -> Party:
    """The party with at least the floor on every value that its prior allows."""
    prior = party.belief
    if prior.array is not None and _is_named_distribution(party):
        assert isinstance(prior.source, Mapping)
        step = party.domain.step if isinstance(party.domain, range) else 1
        possible = possible_values(prior.source, values_of(party.domain).astype(float), step)
        chances = np.maximum(prior.array, FLOOR * possible)
    elif support(party)[1].min() < FLOOR:
        chances = floored(prior.chances())
    else:
        return party
    return replace(party, prior=replace(prior, weights=None, array=chances))


def _is_named_distribution(party: Party) -> bool:
    return isinstance(party.belief.source, Mapping) and "distribution" in party.belief.source
