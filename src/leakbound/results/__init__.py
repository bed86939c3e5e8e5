"""The base classes of the studies' results."""
