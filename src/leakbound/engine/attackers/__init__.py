"""The attackers' inputs, in classes that leak alike, so that one table serves a whole class.

`shifts` drops what the attackers only add to an output. `classes` sorts their inputs by what is
left. It finds the classes by `listing` every input or, for many attackers, through their `folds`.
"""
