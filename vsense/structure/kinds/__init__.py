"""Each kind of model, from its `[model]` table."""
