"""A problem, a stop rule and a seed in, a frontier out. Arrays only."""
