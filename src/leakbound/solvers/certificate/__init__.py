"""Proofs that no allowed noise leaks less than some bound, and the arithmetic that checks them.

A certificate is one attack that does well against every noise (`attacks`). `bound` computes what it
proves, and `json_form` stores it. Of all the solvers' code, `verify` runs only this folder and the
statement of the problem in `formulation`; import-linter holds that.
"""
