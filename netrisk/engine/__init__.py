"""Numba kernels and the block runner. Arrays in, arrays out; no tables and no files."""
