"""Bits to symbols and back: CRCs, codes, rate matching and constellations."""
