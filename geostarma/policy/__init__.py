"""Interventions, placebos, monitoring and control."""
