"""Run a scenario, with its noise, as a secure multi-party computation.

What is computed, whatever the back end:

    program       a scenario and its noise, checked against the limits of a run
    circuit       its expressions on secret values; `draws` adds the noise
    domains       the proof that each input lies in its domain

How it is run, on MPyC:

    processes     starts a process for each party on this machine, and hands it a `job`
    party         that process: it shares the inputs, computes, and opens the outputs
    network       its connections to the others, with TLS `keys`
    mpyc_machine  the circuit's primitives

A seat is the name under which one process takes part: a party, a member of a group such as
`staff.2`, or a helper that has no input. docs/threat-model.md says what a run protects.
"""
