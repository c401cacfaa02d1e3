"""Beams and towers."""
