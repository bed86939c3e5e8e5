"""The ways to compute a law or a table, one to a file. `engine.planner` lists them.

A strategy is a generator. It yields nothing if the expressions do not have its pattern, and else
a step with an estimate of its cost. The work itself waits until the step is run.

    law_steps(nodes, scope)              the joint law of the nodes over the random inputs
    table_steps(nodes, secrets, scope)   P(nodes, secret) for one class of attacker input

Each file opens with its pattern, the identity that makes it right, and its cost. The constants of
the cost models are rough: `_WORK` is in nanoseconds on one core, and `_BYTES` is memory. They
decide which step is taken and what is refused as too large, but every step gives the same result.
"""
