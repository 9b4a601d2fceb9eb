"""From a grid of cells to a history, or to means and a covariance."""
