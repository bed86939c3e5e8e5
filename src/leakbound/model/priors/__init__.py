"""The prior of a party: what the others believe about its input before they see any output.

    prior, joint               the result, for one value and for correlated fields
    weights, distributions     the forms that state a prior outright
    observations, rows         the forms that count data, fitted to a domain by `positions`
    columns, series, frames    such data from Python, through `entries`

Data may have a million rows, so it is held in arrays: `tallies` of `values`, whose numbers are
exact `ratios`, found by `grouping`.
"""
