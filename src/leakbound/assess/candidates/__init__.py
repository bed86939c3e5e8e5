"""The best noise that can be found where no solver can pose the problem, and a bound on all.

One noise that is drawn anew for each cell of a list enters the table as a product, so the problem
is not convex. A table that is too large cannot be handed to a solver at all. In both cases some
candidates are measured, and the bound comes from easier problems that can be solved.

    search        `CandidateSearch`: get the bound, compare the candidates, measure the winner
    judge         what a noise leaks, exactly or as a range
    ranking       how a score stands to another, and to the bound
    shapes        uniform, Laplace and Gaussian candidates that keep the constraints
    guaranteed    such candidates that also have a guarantee
    polish        local improvement of a candidate, where its figure is exact
    relaxations   the easier problems. `verify` needs only these and `judge`.
    bound         solves them, for the best bound and for each cell's own optimum
"""
