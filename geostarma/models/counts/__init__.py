"""Poisson and negative-binomial space-time models."""
