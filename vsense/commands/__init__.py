"""The public functions under the commands."""
