"""Σ as an operator, in a dense and a factor form. Nothing else indexes it."""
