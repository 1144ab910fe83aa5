"""Poolability tests, held-out checks and aggregation theory."""
