"""From a model and a record to an identified model, and from that to estimates."""
