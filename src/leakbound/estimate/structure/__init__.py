"""Exact and proved routes, from the structure of a question. Imports run down this list:

    offers          the way in: every route that fits a question
    easier          attackers who see fewer cells, or see them without noise
    pads            cells that a uniform input hides completely
    histograms/     a group's histogram, which bounds every symmetric function of the group
    sums/           the joint law of a few sums, and functions of those
    reading         which tallies the cells give away
    pools, windows, figures
                    members that are alike; where a sum is likely to lie; from tables to brackets

docs/method/structure.md has the mathematics.
"""
