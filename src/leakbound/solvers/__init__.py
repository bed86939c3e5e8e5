"""Find the noise that leaks least, with a proof that no allowed noise leaks less.

    formulation/   what is optimised: the allowed noises, the objective, and the game
    certificate/   what a proof is, and the arithmetic that checks it
    convex/        methods for the convex cases
    nonconvex/     branch and bound, and the paper's basin-hopping
    search.py      chooses among them; the place to start reading
    ties.py        picks the least distorting of equally good noises
    weights.py     turns the answer into whole weights

Nothing outside formulation/ and certificate/ is trusted: a method only proposes a certificate, and
its bound is then computed from that certificate. docs/method/optimising.md has the mathematics.
"""
