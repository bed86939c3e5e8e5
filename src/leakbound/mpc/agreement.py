"""What the parties must agree on before any input is shared, and the error if they do not."""

import hashlib
import json
from collections.abc import Mapping

from leakbound.errors import RunError
from leakbound.mpc.job import Job
from leakbound.mpc.program import PROTOCOL


def agreement_of(job: Job) -> str:
    """The protocol, and a digest of the plan and the seats."""
    agreed = json.dumps([job.plan.fingerprint, job.seats])
    return f"{PROTOCOL}:{hashlib.sha256(agreed.encode()).hexdigest()}"


def protocol_in(agreement: str) -> int:
    """A greeting's agreement is PROTOCOL:DIGEST. Protocol 1 sent the digest alone."""
    number, colon, _ = agreement.partition(":")
    return int(number) if colon and number.isdecimal() and len(number) < 6 else 1


def disagreement(protocols: Mapping[str, int]) -> RunError:
    """Why we do not run with these peers, given the protocol that each speaks."""
    if older := sorted(name for name, protocol in protocols.items() if protocol < PROTOCOL):
        reason = (
            "the secure runs of leakbound 0.1.0 let one party read the others' inputs"
            if 1 in protocols.values()
            else "older releases compute in other steps"
        )
        return RunError(
            f"{', '.join(older)} must upgrade: {reason}. No input was shared.",
            "Install the same current release on every party, then start again.",
        )
    if newer := sorted(name for name, protocol in protocols.items() if protocol > PROTOCOL):
        return RunError(
            f"a newer release of leakbound runs on {', '.join(newer)}. No input was shared.",
            "Upgrade leakbound here, then start again.",
        )
    return RunError(
        f"the fingerprint of {', '.join(sorted(protocols))} differs from ours: "
        "another scenario, noise or list of parties. No input was shared.",
        "Give every party the same files, and the same release of leakbound.",
    )
