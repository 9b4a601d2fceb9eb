"""Iterated local search over subsets, with exact weights for each."""
