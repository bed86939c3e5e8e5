"""Conditions on a noise that depend on the scenario: a guarantee, and values never to publish.

arguments          the conditions as the user gives them
delta_cap          the guarantee, for the solvers and for a check of the saved weights
published_values   whether any output can be published as a forbidden value
output             both together, for one output. `verify` needs no more than these.
designs            the cases' design problems, once their size is known to fit
search             the best noise that keeps them, with whole weights
whole_weights      rounds a solver's noise for it
least_distortion   what it would take, if no noise has the guarantee
"""
