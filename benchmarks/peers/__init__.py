"""Other solvers, each given the same frontier to solve."""
