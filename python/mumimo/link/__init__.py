"""The air interface: what a transmitter and a receiver must agree on."""
