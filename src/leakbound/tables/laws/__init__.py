"""Distributions of integers, and of their sums."""
