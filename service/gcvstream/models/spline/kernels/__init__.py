"""The spline's recursions: arrays in, arrays out. Start at `step`."""
