"""Additive and per-output noise: describe it, round it, draw from it, apply it to a table."""
