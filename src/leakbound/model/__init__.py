"""The immutable description of a computation: expressions, parties, priors and gains."""
