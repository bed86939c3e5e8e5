"""Find the noise that leaks least, with a proof that no allowed noise leaks less.

    formulation/   what is optimised: the allowed noises, the objective, and the game
    certificate/   what a proof is, and the arithmetic that checks it
    convex/        methods for the convex cases
    nonconvex/     branch and bound, and the paper's basin-hopping
    joint/         several cases, a guarantee, or values that may not be published
    search.py      chooses among them; the place to start reading
    ties.py        picks the least distorting of equally good noises
    weights.py     turns the answer into whole weights

A method only proposes a certificate, and formulation/ and certificate/ compute its bound. `search`
names the two cases in which `optimize` relies on a method's own account. `verify` never does.
docs/method/optimising.md has the mathematics.
"""
