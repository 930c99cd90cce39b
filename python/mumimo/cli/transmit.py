"""mumimo transmit"""

from argparse import Namespace
from contextlib import ExitStack

from ..capture.writers import frames_writer, sigmf_paths, sigmf_writer
from ..channel.randomness import payload_bits
from ..errors import check_count
from ..files import check_outputs
from ..link.transmitter import Transmitter
from . import options
from .printing import print_json, progress


def run(arguments: Namespace) -> None:
    profile, frames, seed = options.link(arguments), arguments.frames, arguments.seed
    check_count("--frames", frames, 1)
    check_count("--seed", seed, 0)
    paths = sigmf_paths(arguments.out)
    check_outputs([*paths, arguments.bits_out], [arguments.profile])
    transmitter, about = Transmitter(profile), f"{frames} frames of {profile.name}, seed {seed}"
    with ExitStack() as stack:
        write = stack.enter_context(sigmf_writer(arguments.out, profile, "users", about))
        append = arguments.bits_out and stack.enter_context(
            frames_writer(arguments.bits_out, profile, received=False)
        )
        update = stack.enter_context(progress("transmitting"))
        for frame in range(frames):
            bits = payload_bits(seed, frame, profile.users, profile.payload_bits)
            write(transmitter.send(bits))
            if append:
                append(bits=bits, start=frame * profile.frame_length)
            update(frame, frames)
    samples = frames * profile.frame_length
    if arguments.json:
        print_json({"frames": frames, "samples": samples, "files": list(map(str, paths))})
    else:
        print(f"{paths[0]}: {about}; {profile.users} channels of {samples} samples")
