"""Compiling with numba, and keeping the compiled code."""
