"""Methods for the average leakage over several attacker inputs at alpha > 1, which is not convex.

`average` states the problem, and `branch_and_bound` solves it, with `cut_relaxation` to bound its
boxes where the offsets are few. `basin_hopping` is the paper's search, which proves nothing.
"""
