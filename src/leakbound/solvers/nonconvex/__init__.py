"""Methods for the average leakage over several attacker inputs at alpha > 1, which is not convex.

    average             the problem, and descent to a local optimum
    search              the steps that close the gap
    branch_and_bound    splits boxes of risks
    secant_relaxation   bounds a box with any convex method
    cut_relaxation      for few offsets: shrinks a box, which often settles it without a split
    cut_program         the linear program that it solves, and the bound from its duals
    merged_game         a smaller game with the same risks
    banded              a bound without branching, for per-output noise on large tables
    basin_hopping       the paper's search, which proves nothing

docs/method/averages.md has the mathematics.
"""
