"""Channels from files, arrays and the user's own models."""
