def flexibility(model):
    """The static outputs for a unit of each load, through the modes and the residual."""
    return model.outputs / model.omega**2 @ model.loads + model.residual
