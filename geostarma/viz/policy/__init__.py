"""Figures and maps of effects, alerts and control."""
