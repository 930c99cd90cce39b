"""Samples to aligned frames: resampling, detection, timing, frequency offset and diagnosis."""
