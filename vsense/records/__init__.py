"""Logger files to xarray, and from there to clean, evenly sampled signals in SI."""

from vsense.records.band import band_gain, band_sections
from vsense.records.channels import Channel
from vsense.records.conditioning import condition
from vsense.records.signals import Signals

__all__ = ["Channel", "Signals", "band_gain", "band_sections", "condition"]
