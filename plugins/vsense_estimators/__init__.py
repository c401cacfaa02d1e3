"""The estimators that ship with vsense. Each is a plugin like any other."""
