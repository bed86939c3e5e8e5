"""Distributions of integers, and of their sums. A distribution is called a law here.

- `law`: the two forms of a law, and what an inexact one promises.
- `sums`: the law of a sum. It chooses between `convolve`, which is exact, and `fourier`.
- `fourier`: a sum by FFT, built on `fft` (rounding), `tails` (the window) and `characteristic`.
- `support`: laws that are 0 only where a value is impossible.
"""
