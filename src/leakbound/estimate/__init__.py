"""Answers where the table cannot be built: a range that is proved, or has a stated confidence.

A *route* is one way to limit the entropy from one side or from both. docs/method/ranges.md has the
mathematics. Imports run down this list:

    routes, samplers    choose the proved routes and those that sample, and combine their brackets
    answer, budget      what they have found so far, and what they may spend
    repeats/            the same for several runs with fresh noise
    structure/          exact and proved routes
    chains/             runs Markov chains over the inputs that give a drawn output
    posteriors/         draws outputs whose exact posterior can be computed
    simulation/         draws inputs, and limits any function from its samples alone
    sampling, confidence
                        the loop that draws seeded batches, and bounds that hold whenever it stops
    compiling           whether there is time for a compiled kernel
    tallies/            what each member of a group contributes to the cells
    symmetry            whether the cells can tell the target from the members of a group
    question, bracket   what a route is given, and what it gives back
"""
