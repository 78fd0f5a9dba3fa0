"""Any linear state-space model with one output."""
