"""Distributions and joint tables: what the engine makes and every measure reads.

- `table`: what every table can do, and the listed, streamed and block forms.
- `shifted`: the form in which each secret shifts one distribution; `shift_matrix` holds its rows.
- `channels`: noise on one output, as tables take it.
- `matrices`: operations that serve dense and sparse matrices alike.
- `laws`: distributions of integers, and of their sums.
"""
