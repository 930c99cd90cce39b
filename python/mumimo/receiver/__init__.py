"""From the samples of a frame to the bits of its users."""
