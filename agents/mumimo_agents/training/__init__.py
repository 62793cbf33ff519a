"""Budgets, validation, resuming, logs and checkpoints, for any `Trainer`."""
