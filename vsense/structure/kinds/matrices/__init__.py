"""Models that are given as mass and stiffness matrices."""
