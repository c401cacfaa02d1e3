"""Structural virtual sensing."""
