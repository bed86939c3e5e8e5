"""Trying every combination of some independent axes, with NumPy or a compiled kernel.

`steps` wraps an enumeration as a step of a plan, `enumeration` decides how to do it, and `tiles`
does it. `kernel` writes the compiled loop, which `kernel_cache` keeps on disk.
"""
