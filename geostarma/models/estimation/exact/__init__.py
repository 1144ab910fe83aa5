"""The exact Gaussian likelihood of an autoregression whose first periods follow its stationary law."""
