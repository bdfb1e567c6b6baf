"""The Fourier form: a circuit whose width grows only with the logarithm of the book.

It needs interference, so it is lowered from the portfolio level, and has no kernel.
"""
