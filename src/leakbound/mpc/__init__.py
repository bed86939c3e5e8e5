"""From an expression and its noise to a run on MPyC."""
