"""mumimo transmit"""

from argparse import Namespace
from contextlib import ExitStack

import numpy as np

from ..capture.writers import frames_writer, sigmf_paths, sigmf_writer
from ..channel.randomness import payload_bits
from ..errors import check_count, log
from ..files import check_outputs
from ..link.nr.profile import NrProfile
from ..link.transmitter import Transmitter
from . import nr_transmit, options
from .nr_flags import refuse_nr_flags
from .printing import print_json, progress


def run(arguments: Namespace) -> None:
    profile, frames, seed = options.link(arguments), arguments.frames, arguments.seed
    if isinstance(profile, NrProfile):
        nr_transmit.run(arguments, profile)
        return
    refuse_nr_flags(arguments, profile)
    frames = 100 if frames is None else frames
    check_count("--frames", frames, 1)
    check_count("--seed", seed, 0)
    paths = sigmf_paths(arguments.out)
    check_outputs([*paths, arguments.bits_out], [arguments.profile])
    transmitter, about = Transmitter(profile), f"{frames} frames of {profile.name}, seed {seed}"
    peak, beyond = 0.0, 0
    with ExitStack() as stack:
        write = stack.enter_context(sigmf_writer(arguments.out, profile, "users", about))
        append = arguments.bits_out and stack.enter_context(
            frames_writer(arguments.bits_out, profile, received=False)
        )
        update = stack.enter_context(progress("transmitting"))
        for frame in range(frames):
            bits = payload_bits(seed, frame, profile.users, profile.payload_bits)
            sent = transmitter.send(bits)
            write(sent)
            axes = np.abs([sent.real, sent.imag])
            peak, beyond = max(peak, float(axes.max())), beyond + int((axes > 1).any(axis=0).sum())
            if append:
                append(bits=bits, start=frame * profile.frame_length)
            update(frame, frames)
    samples = frames * profile.frame_length
    if beyond:
        log.warning(
            "I or Q peaks at %.2f, and %.2g%% of the samples are beyond a radio's full scale of 1, "
            "where it would clip; scale them, or use --set ofdm.amplitude=%.2g",
            peak,
            100 * beyond / (samples * profile.users),
            0.9 * profile.ofdm.amplitude / peak,
        )
    if arguments.json:
        files = list(map(str, paths))
        print_json({"frames": frames, "samples": samples, "files": files, "peak": peak})
    else:
        print(f"{paths[0]}: {about}; {profile.users} channels of {samples} samples")
