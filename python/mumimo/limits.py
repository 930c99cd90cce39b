"""Every size limit, in one place. docs/limits.md explains them."""

import os

ANTENNAS = 1024
USERS = 64
SUBCARRIERS = 8192
SYMBOLS = 256
TAPS = 512
CODE_MEMORY = 8
ITERATIONS = 100
THREADS = 64
GAP = 100_000
LAYERS = 12
GRANTS_IN_A_SLOT = 128
HARQ_PROCESSES = 32
RAYS = 4096
RESAMPLING_RATIO = 64
DOPPLER_CYCLES = 32  # turns of the fastest ray in a frame
SPEED_KMH = 30_000
PATH_DELAY = 8192  # samples
EMULATOR_VALUES = 1 << 26  # in any one array of the emulator
ARRAY_READ_BYTES = 1 << 31  # in one read from an array file
ARRAYS_IN_A_FILE = 16384
NESTING = 32  # of structs, cells, groups and PMTs
HDF5_CHUNK_BYTES = 1 << 30
SEGMENTS = 1 << 18  # File Meta Sink headers, or SigMF captures
ANNOTATIONS = 200_000  # frames in one SigMF file
GRANTS_IN_A_FILE = 1 << 20
WAITING_SLOTS = 1 << 16  # whose grants came on the message port
HARQ_BYTES = 256 << 20
EBN0_DB = (-100.0, 200.0)

#: antennas x users x used subcarriers x symbols. The paper's receivers keep 24 bytes for each.
EDGES = 1 << 27
#: antennas x samples in a frame. A flowgraph buffers several frames at 8 bytes for each.
FRAME_VALUES = 1 << 24
#: users x samples in a frame, which bounds the interleavers and the decoder.
USER_VALUES = 1 << 21


def usable_cores() -> int:
    """The default number of threads or workers."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, THREADS)
