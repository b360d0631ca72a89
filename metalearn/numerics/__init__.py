"""Numerical building blocks, mostly compiled kernels."""
