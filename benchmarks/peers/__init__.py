"""The solvers in a race, each given the same requests."""
