"""Ordinary work that must not take much longer than the quick work beside it.

Each module of this package has a `SUITES` table, from a benchmark's name to the function that
prints it. `scenarios.py` has the scenarios that several of them use.
"""
