"""The recursions of a state-space model of any size. Start at `step`."""
