"""The questions that users ask. Each returns a frozen result."""
