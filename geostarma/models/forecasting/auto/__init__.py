"""The automatic choice of a forecasting model."""
