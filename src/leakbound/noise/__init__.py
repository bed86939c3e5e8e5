"""Noise on an output.

- `mechanisms`: additive and per-output noise, with exact weights, and drawing from them.
- `rounding`: from a solver's probabilities to integer weights that keep the constraints.
- `apply`: the table of the noisy output; `repeats`: that of several runs with fresh noise.
"""
