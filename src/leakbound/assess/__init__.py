"""What the studies share: from a scenario to figures, and to a problem for the solvers."""
