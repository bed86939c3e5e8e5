"""From a computation to its tables P(output, secret), one for each class of attacker input.

A *law* is the joint distribution of some expressions over the random inputs, which are those of
the spectators and the virtual parties. Tables are built from laws. docs/method/tables.md has the
mathematics. Imports run down this list:

    plan, releases      the ways in: a computation's tables, and what a release does to outputs
    builder, binning    one table of any class; or the rows that all classes share
    attackers/          sorts the attackers' inputs into classes that leak alike
    planner             lists the strategies, and takes the cheapest step that they offer
    strategies/         one file for each way to compute a law or a table
    enumeration/        tries every combination, with NumPy or a compiled kernel
    axes, blocks, conditional, draws, shifted_sum, underflow
                        what several strategies, or the plan, build on
    scope, step, effort what a strategy is given, what it offers, and how long it may look
    algebra, factors, features, simplify
                        taking expressions apart, and weighted rows of values
"""
