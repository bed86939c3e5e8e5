"""The noise of least regret over several cases.

A noise's regret is the most bits that it loses, in any case, against the best allowed noise for
that case:

    regret(p) = max over the cases i of  leakage_i(p) - least leakage_i.

Each least leakage is known to lie between a proved bound and the leakage of a noise that was found.
The bounds give a regret that is not too small. The noises give a bound on every noise's regret.

    cases        the scenario, its informed attackers and further scenarios, as threat models
    problem      several cases as one problem. `verify` needs only these two.
    search       each case's own optimum, and then the joint one
    candidates   the same for a list, or for tables that are out of reach
"""
