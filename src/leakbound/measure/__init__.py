"""The (alpha, g)-entropy of a table, wherever the table came from.

- `measure`: an order and a gain. It applies `gains` to a table's rows, and adds up their `norms`.
- `bounds`: a table's entropy as an interval; `shortfall` prices what an inexact table lacks.
- `shift_entropy`: chooses among `sums`, `peaks` and `smooth` for a table too large to read.
- `binned`: the figures of all classes of attacker input, from rows that their tables share.
- `work`: how long measuring will take.
- `plain`: the public functions of a prior and a channel; `arguments` and `labels` check those.

docs/method/measure.md defines the entropy, and docs/method/error-bounds.md derives the bounds.
"""
