"""The rules of each kind of objective. No other part of the solvers asks which kind it has.

`merit` ranks portfolios, `tradeoff` turns an objective into the convex programs that a subset is
solved with, `claim` says what a proof must show, and `free_bounds` what is known without one.
"""
