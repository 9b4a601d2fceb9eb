"""Simulated annealing, tabu search and the genetic algorithm of Nikiporenko (2023)."""
