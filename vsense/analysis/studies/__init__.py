"""The numerics of the studies: a simulation's true noise, samples around it, and closed loops."""
