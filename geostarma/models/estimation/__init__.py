"""Least squares, likelihoods and standard errors."""
