"""Group areas into regions, and measure the forecasting information that this loses."""
