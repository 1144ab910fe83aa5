"""Figures, web maps and reports."""
