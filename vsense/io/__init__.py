"""The decoders of users' files: one for each format, of records and of models."""
