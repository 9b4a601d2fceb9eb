"""The best weights of one subset of assets."""
