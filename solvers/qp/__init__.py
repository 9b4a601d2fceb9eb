"""A dense active-set solver for small convex quadratic programs."""
