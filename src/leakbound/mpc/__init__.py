"""Run a scenario, with its noise, as a secure multi-party computation.

What is computed, whatever the back end:

    program         a scenario and its noise, checked against the `limits`
    columns         its inputs, as vectors; `virtual` draws those that nobody holds
    circuit         its expressions on secret vectors, with `lists`; `draws` adds the noise
    machine         the primitives that a back end supplies; `trace` only lists their calls

How it is run, on MPyC:

    plan            those calls in rounds of messages, with `lookups` for small domains
    domains         the proof that each input lies in its domain
    processes       starts a process for each seat on this machine, and hands it a `job`
    party           that process: it shares the inputs, computes, and opens the outputs
    execution       the plan on one party's shares, with a `sorting` network
    mpyc_protocols  the steps that need messages, on the `mpyc_runtime`
    network         the connections to the others, with TLS `keys` and a check of their `agreement`

`mp_spdz` writes the same circuit as a program for MP-SPDZ.

A seat is the name under which one process takes part: a party, a whole group, a member of a group
such as `staff.2`, or a helper that has no input. docs/threat-model.md says what a run protects.
"""
