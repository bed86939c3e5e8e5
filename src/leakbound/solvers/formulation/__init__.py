"""The problem of choosing a noise, as the solvers and the certificate's check both see it.

A noise is a vector p with a probability for each rule and offset (`feasible_set`). Each class of
attacker input gives a channel, whose risk is a convex function of p (`game`). The objective
combines the channels' leakages: their average, or the largest (`objective`). `problem` holds these
together.
"""
