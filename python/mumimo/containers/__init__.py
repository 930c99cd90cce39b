"""Named arrays in NumPy, MATLAB and HDF5 files, read a piece at a time. Nothing is unpickled."""

from .arrays import StoredArray
from .opening import find_array, open_array, open_arrays

__all__ = ["StoredArray", "find_array", "open_array", "open_arrays"]
