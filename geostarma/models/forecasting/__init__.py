"""Forecasts, their variances and back-tests."""
