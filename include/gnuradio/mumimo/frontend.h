// Finding frames in a stream of samples. Rows are instants, and columns antennas or users.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

/// How well each run of samples repeats `lag` samples later, as a complex number of size 0 to 1.
///
/// Each antenna's runs lose their mean and are normalised before the average over antennas, so
/// neither DC nor one loud antenna decides. A silent or non-finite run counts as zero.
struct LagCoherence {
    Index runs, run_length, lag, antennas;
    const Sample* samples; // [runs * run_length + lag, antenna]
    Sample* coherence;     // [run]
};
MUMIMO_KERNEL(LagCoherence);

} // namespace gr::mumimo
