"""Each kind of model, from its `[model]` table.

`loading` picks the kind. A kind builds a `MechanicalModel` with its own places, parts and forces.
`assembly`, `coordinates` and `places` hold what several kinds share.
"""
