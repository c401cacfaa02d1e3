"""Simulated records, from a `[simulation]` table."""
