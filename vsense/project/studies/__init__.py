"""Experiments on a project's simulated records. Each gives a dataset."""
