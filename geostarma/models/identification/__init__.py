"""Autocorrelations, order selection and diagnostics."""
