"""The exact Gaussian likelihood of a stationary autoregression, its first periods included."""
