"""A toolkit for showing results. It knows no study.

A result describes itself as `blocks`, with numbers worded by `phrases`. `terminal` and `markup`
render the blocks as text and as HTML. `rows` writes CSV, `plots` holds what all pictures share,
and `flags` respells Python arguments for the command line.

Rich and Matplotlib are imported by the functions that use them, so computing never waits for them.
"""
