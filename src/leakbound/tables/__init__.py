"""Distributions and joint tables: what the engine makes and every measure reads."""
