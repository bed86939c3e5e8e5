"""What each member contributes to the cells, however the expression is spelt.

A *tally* is a sum or an order statistic of a list to which independent members each add their own
elements. Most opened figures are functions of a few tallies.

    tallies     `Tallies`: the cells as functions of tallies, and the members who feed those
    members     `Member`: what each input of one member adds to each tally
    aligned     puts back into the sums what the target adds whatever its input is
    folds       takes the cells apart
"""
