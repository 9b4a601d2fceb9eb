"""The QP of `qp`, with a sum of hinge losses added to its objective. It knows no portfolios."""
