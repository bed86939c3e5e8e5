"""How much of a result is owed to the accidents of the rows that its priors were made from.

sample      the observations of one source, and how they are drawn again or halved
observed    a scenario's samples, and the same scenario on other draws of them
spread      how far the figures move over resamples: the bootstrap
held_out    whether a noise that is found on some rows beats uniform noise on the others
cost        whether either is quick enough to be done unasked
"""
