"""GNU Radio blocks: buffering, tags and messages around the signal-processing core."""
