"""Space-time models: lag polynomials of sparse operators, and their estimation."""
