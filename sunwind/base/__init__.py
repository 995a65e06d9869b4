"""What every layer shares: errors, units, text, parameters and compilation."""
