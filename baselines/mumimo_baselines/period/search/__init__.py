"""Schedulers that work on the exact rate: greedy, local search, annealing and the optimum."""
