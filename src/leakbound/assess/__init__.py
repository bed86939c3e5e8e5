"""What the studies share: from a scenario to figures, and to a problem for the solvers.

To measure leakage, a study asks an `Assessor`. To find a noise, it builds a `ThreatModel`, which
gives a `DesignProblem`, and hands that to `search`.
"""
