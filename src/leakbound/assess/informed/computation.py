"""The computation of attackers who know and choose every input but the targets'."""

from collections.abc import Collection
from dataclasses import replace

from leakbound.assess.informed.reduction import with_fewer_inputs
from leakbound.assess.observation import Noises
from leakbound.model.computation import Computation
from leakbound.model.gains.secret_space import Secrets, flattened
from leakbound.model.party import recast
from leakbound.model.scenario import Scenario, opened_outputs, scenario_gain
from leakbound.noise.mechanisms import PerOutputNoise


def informed_computation(scenario: Scenario, per_output: Collection[str] = ()) -> Computation:
    """The scenario's flat computation, in which every spectator has joined the attackers.

    Only its worst input has a meaning. Its attackers stand for the real parties' inputs, but do not
    have their names or priors. `per_output` names the outputs whose noise depends on their value.
    """
    secrets = scenario_gain(scenario).secrets
    return informed_version(opened_outputs(scenario).computation, secrets, per_output)


def informed_version(
    declared: Computation, secrets: Secrets, per_output: Collection[str] = ()
) -> Computation:
    """The same, for a computation over declared parties in any roles."""
    parties = {
        name: recast(party, "attacker", party.count) if party.role == "spectator" else party
        for name, party in declared.parties.items()
    }
    flat = flattened(Computation(as_seen(declared).outputs, parties), secrets)
    return with_fewer_inputs(flat, per_output)


def as_seen(computation: Computation) -> Computation:
    """Only the outputs that the attackers see, so that a change of roles shows them no more."""
    outputs = tuple(replace(output, audience=None) for output in computation.seen_by_attackers())
    return replace(computation, outputs=outputs)


def with_per_output_noise(noises: Noises) -> list[str]:
    """The names of the outputs whose noise depends on their value."""
    return [name for name, noise in noises.items() if isinstance(noise, PerOutputNoise)]
