"""The expression language: a subset of Python, read into a tree and never run as code.

    text --parser--> tree --definedness--> a tree that no input can make fail

`operators` defines each operator once. Everything else walks the tree and asks that table: `ranges`
for bounds on its values, `evaluate` for the values themselves, and, outside this package, the
writer of compiled kernels and the secure circuit. `real` adds what only gain expressions may use.
"""
