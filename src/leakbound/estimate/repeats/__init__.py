"""Ranges for several runs with fresh noise. docs/method/repeats.md has the proofs.

The runs tell at most the exact output. Each route limits how much less they tell.

    gap       that difference, for one measure: a proved bound, and its value at an observation
    route     for an exact table that can be listed: the bound, and then samples
    easier    for any other question: one without noise, and one with a single run
"""
