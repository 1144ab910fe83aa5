"""Figures and maps of fits and forecasts."""
