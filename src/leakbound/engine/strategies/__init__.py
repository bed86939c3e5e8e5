"""The ways to compute a law or a table. The planner takes the cheapest."""
