"""What lies between the users and the receiver: fading, noise, and imperfect radios."""
