"""Warnings that a test's own data is bound to give. Any other `VsenseWarning` fails the test."""

import pytest


def may_warn(*patterns):
    """A mark that lets those warnings pass in which one of the regular expressions is found.

    pytest splits a filter at its colons, so a pattern has none.
    """
    return pytest.mark.filterwarnings(f"ignore:.*({'|'.join(patterns)}):vsense.VsenseWarning")
