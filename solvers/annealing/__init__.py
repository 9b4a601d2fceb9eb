"""Simulated annealing over every swap in the market, for points where risk alone is at stake."""
