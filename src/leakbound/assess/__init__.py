"""What the studies share: from a scenario to figures, and to a problem for the solvers.

To measure leakage, a study asks an `Assessor`. To find a noise, it builds a `ThreatModel`, which
gives a `DesignProblem`, and hands that to `search`. Each package here opens with its own map:

    ranges        figures where tables are out of reach
    candidates    noise for a list, or for such tables
    informed      attackers who know and choose every other input
    guarantees    differential privacy
    regret        one noise for several cases
    restrictions  noise that keeps a guarantee, or never publishes some values
    resampling    what other rows behind a prior would change
"""
