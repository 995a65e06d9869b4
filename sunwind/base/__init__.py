"""What every layer shares: errors, notes, units, parameters and signals."""
