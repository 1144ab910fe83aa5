"""Figures, maps and the report of zonings."""
