"""The compiled search over contiguous zonings."""
