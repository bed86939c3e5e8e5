"""A group's histogram: exactly what it tells, which also bounds any symmetric function of it.

recognise       finds the histogram behind some cells, and the one that they give away
routes          chooses how to measure a histogram
power_sums      other orders, from one integral of products of Poisson series
largest_count   the chance of a right guess, from products of cut-off Poisson series
shannon         Shannon entropy, from one integral
moments         the cautious limit for any order and gain
histogram       a histogram with the target in it, and the posterior that it gives
rank            whether some sums settle every count
"""
