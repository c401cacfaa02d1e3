"""How messages name a simulation's settings."""

from vsense.common.terms import for_caller


def simulation_key(key: str = "") -> str:
    """A key of the `[simulation]` table, or the table. In Python its keys are keyword arguments."""
    if not key:
        return for_caller("[simulation]", "the simulation")
    return for_caller(f"[simulation] {key}", f"`{key}`")
