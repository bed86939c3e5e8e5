"""The (alpha, g)-entropy of a table, wherever the table came from."""
