"""Plans: the most even workloads that a few moves from the current regions can give."""
