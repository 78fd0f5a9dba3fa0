"""A broker's messages into streams, and their estimates back out. Start at `bridge`."""
