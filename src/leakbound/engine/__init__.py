"""From a computation to joint tables: a planner, and one file for each strategy."""
