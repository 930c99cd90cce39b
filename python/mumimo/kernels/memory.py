"""Memory for the kernels.

`empty` and `zeros` are like NumPy's, but start on a cache line. Arrays of 16 kB or more come from
a free list of at most 128 MB, so that a frame reuses the pages of the frame before it. The
process's own allocator is left as it is.
"""

from ._native import empty, zeros

__all__ = ["Shape", "empty", "zeros"]

Shape = tuple[int, ...]
