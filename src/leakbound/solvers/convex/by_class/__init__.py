"""Additive noise with a constraint on its mean or its variance, for outputs on a wide lattice.

The best noise may use any of a thousand remainder classes, which is too many for one game. But at
alpha >= 1 the risk of a mixture of classes is the mixture of their risks, and every class is a
shifted copy of the same small game. Only the constraints, and a maximum over channels, tie the
classes together. So this is a decomposition of Dantzig and Wolfe:

    mixture.py          the best mixture of the shapes of noise found so far, and its duals
    pricing.py          at fixed duals: the best shape on each class, and a bound over all classes
    row_generation.py   solves one class from the basis of the last, at alpha = inf
    warm_newton.py      solves one class from a neighbour's noise, at a finite alpha
    search.py           alternates between the first two; the place to start reading
    game.py             the risks of a noise on several classes, from the game of one

docs/method/lattices.md has the mathematics.
"""
