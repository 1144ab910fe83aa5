"""Figures and maps of variograms and kriging."""
