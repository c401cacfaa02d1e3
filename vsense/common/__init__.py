"""What every layer needs: errors, warnings, settings, text, units and long arrays."""
