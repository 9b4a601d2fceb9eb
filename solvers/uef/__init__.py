"""The unconstrained efficient frontier, and the error measured against it."""
