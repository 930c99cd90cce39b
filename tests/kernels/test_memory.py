"""The free list behind `empty` and `zeros`."""

import tracemalloc

import numpy as np

from gnuradio.mumimo.kernels.memory import empty, zeros


def test_a_block_is_reused_only_once_its_last_view_is_gone():
    array = empty((1000, 100), np.float32)
    array.fill(1)
    address, view = array.ctypes.data, array[5:]
    del array
    other = zeros((1000, 100), np.float32)
    assert other.ctypes.data != address and view.all()
    del view
    again = zeros((100, 990), np.float32)
    assert again.ctypes.data == address and not again.any()


def test_the_free_list_is_bounded():
    tracemalloc.start()
    arrays = [empty((10 << 20,), np.uint8) for _ in range(40)]
    held = tracemalloc.get_traced_memory()[0]
    del arrays
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept <= 128 << 20 < held / 2
