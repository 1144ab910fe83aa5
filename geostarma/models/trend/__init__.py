"""Damped-trend exponential smoothing of the whole map and of each area."""
