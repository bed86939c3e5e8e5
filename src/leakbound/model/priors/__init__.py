"""Beliefs about one party's input."""
