"""Detectors: each turns a belief on the channel into evidence on the symbols, and back."""
