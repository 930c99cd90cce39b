// The channel emulator. Rows are instants, and columns antennas or users.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

/// The full linear convolution of each user's samples with its taps, summed over users.
struct Convolve {
    Index length, taps, users, antennas;
    const Sample* sent;    // [length, user]
    const Sample* channel; // [tap, user, antenna]
    Sample* received;      // [length + taps - 1, antenna]
};
MUMIMO_KERNEL(Convolve);

} // namespace gr::mumimo
