"""Leakage as a range, for computations whose tables may be out of reach.

An `Assessor` gives exact tables or refuses, and only those reach a solver or a certificate.
`estimate` asks it first. If that would take too long, the routes of `leakbound.estimate` answer.
Either way the result is an `Estimate`, which holds every figure as a range and none as one number.

    coalitions      the rows of an audit, within one time limit
    estimator       `estimate`: the exact engine, or else one of the three below
    repeats/        several runs, where the exact output's tables can be built
    every_class     a range for each class of attacker input
    many_classes    where those are too many: samples for the average, a search for the worst
    questions, attacker_inputs
                    from a computation to the question of each class; inputs for a search to try
    output_count    tells at once that a table of many sums is out of reach
    known_items     takes out of the outputs what the attackers know anyway
    told            rewrites cells, so that attackers who are told their parts learn less
    table_offers    the exact engine as a route, for one question
    runs, effort    what is asked; the caller's precision, time limit and seed
    estimate, wide  the result; what would narrow a wide one
"""
