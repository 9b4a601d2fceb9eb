"""Datasets by id: the built-in ones, and the store."""
