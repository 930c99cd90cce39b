"""The C++ kernels. Each has a twin with the same arguments in `plain_*.py`, which documents it.

Kernels write into the arrays that they are given, and run without the GIL.
"""

from ._native import (
    add_pilots,
    assess,
    bcjr,
    beam_transform,
    channel_messages,
    convolve,
    demap,
    encode,
    gmp_pass,
    lag_coherence,
    learn_prior,
    match_taps,
    match_users,
    observation_nodes,
    partial_dft,
    renew_priors,
    separate_users,
    simd_path,
    simd_paths,
    solve_taps,
    symbol_moments,
    use_simd_path,
)

__all__ = [
    "add_pilots",
    "assess",
    "bcjr",
    "beam_transform",
    "channel_messages",
    "convolve",
    "demap",
    "encode",
    "gmp_pass",
    "lag_coherence",
    "learn_prior",
    "match_taps",
    "match_users",
    "observation_nodes",
    "partial_dft",
    "renew_priors",
    "separate_users",
    "simd_path",
    "simd_paths",
    "solve_taps",
    "symbol_moments",
    "use_simd_path",
]
