"""Noise on an output.

- `mechanisms`: additive and per-output noise, with exact weights, and drawing from them.
- `reading`, `named`: weights as a user lists them; and uniform, Laplace and Gaussian ones.
- `codes`: between the output's units and the whole numbers that are computed with.
- `rounding`: from a solver's probabilities to integer weights that keep the constraints.
- `apply`: the table of the noisy output; `repeats`: that of several runs with fresh noise.
"""
