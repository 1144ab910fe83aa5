"""Covariates and transfer functions."""
