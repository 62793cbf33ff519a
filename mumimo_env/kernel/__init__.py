"""Compiled mathematics that every problem uses. Nothing here checks its input."""
