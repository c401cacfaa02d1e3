"""Experiments on simulated records, where the truth is known."""
