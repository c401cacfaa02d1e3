"""The parameters in which a model may be wrong, and their priors."""
