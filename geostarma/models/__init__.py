"""Space-time models: their shared base, identification, estimation and forecasts."""
