"""Beams and towers: their sections, mesh, places, named parts and internal forces."""
