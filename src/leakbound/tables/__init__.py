"""Distributions and joint tables: what the engine makes and every measure reads.

- `table`: what every table can do, and the listed and block forms.
- `streamed`: the form that is too large to hold.
- `shifted`: the form in which each secret shifts one distribution; `shift_matrix` holds its rows.
- `binned`: the tables of all classes at once, where the output tells the bin of a total;
  `bins` sorts their rows by shape.
- `sizes`: what the work on a table is estimated from.
- `channels`: noise on one output, as tables take it.
- `matrices`: operations that serve dense and sparse matrices alike.
- `laws`: distributions of integers, and of their sums.
"""
