"""The problem of choosing a noise, as the solvers and the certificate's check both see it.

A noise is a vector p with a probability for each rule and offset (`feasible_set`). Each class of
attacker input gives a channel, whose risk is a convex function of p (`game`). The objective
combines the channels' leakages: their average, or the largest (`objective`). `problem` holds these
together, and picks the form of game:

    stored_game      the noisy tables are one sparse matrix times the noise
    convolved_game   additive noise on large tables
    banded_game      per-output noise on large tables, from `copies` and `windows`

`joint_problem` states several cases, a `guarantee` and `published` values as one problem.
"""
