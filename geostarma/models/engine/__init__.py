"""Lag polynomials of sparse operators: the recursion, stability and simulation."""
