"""Online identification of an impulse response."""
