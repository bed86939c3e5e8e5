"""Methods for minimising a weighted sum, or the largest, of the channels' risks.

Each method is a generator. It takes a `State` and yields ever better ones, and the last is its
result. It never looks at the clock: the caller stops reading when the time is up, and still holds
the best noise and the best certificate so far. `choice` picks the method for a game.
"""
