"""The joint law of a few sums, by one FFT over the window in which they are likely to lie.

few_sums        the routes: the sums themselves, any function of them, and smaller groups
smoothed        limits from a few rows of a huge table
split           a table by groups, split into one count with its totals for each group
shifted         sums that the targets only shift: their law, and their tables
lattice         coordinates in which the window is small
"""
