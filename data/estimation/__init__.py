"""From a history, or from given moments, to means and a covariance that can be trusted."""
