"""Newton's method for per-output noise on large tables.

Each noisy output reads its own block of the noise, so the Hessian is block diagonal. Only the
rules' equations tie neighbouring blocks together, which leaves a banded system (`system`).
`interior_point` uses it at alpha = inf, and the barrier method at other orders.
"""
