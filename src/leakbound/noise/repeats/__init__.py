"""Several runs on the same inputs, each with fresh noise. docs/method/repeats.md has the proofs.

run         one run, as a channel from the exact outputs to the opened values
ambiguous   the observations that more than one exact output can give
table       the table of all the runs
summaries   additive noise without any table: how well the runs single out the exact output
"""
