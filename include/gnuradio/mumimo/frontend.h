// Finding and correcting frames in a stream of samples. Rows are instants, and columns antennas.
// The twins in kernels/plain_frontend.py give the equations.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

/// How well each run of samples repeats `lag` samples later, as a complex number of size 0 to 1.
///
/// Each antenna's runs lose their mean and are normalised, so neither DC nor gain matters.
/// A silent or non-finite run counts as zero.
struct LagCoherence {
    Index runs, run_length, lag, antennas;
    const Sample* samples; // [runs * run_length + lag, antenna]
    Sample* coherence;     // [run, antenna]
};
MUMIMO_KERNEL(LagCoherence);

/// The first run at which the array's coherence over `span` runs peaks above `threshold`.
/// No sample much beyond that peak is read.
struct FindPreamble {
    Index runs, run_length, lag, span, antennas;
    float threshold;
    const Sample* samples; // [runs * run_length + lag, antenna]
    float* found;          // the run and its metric, or zeros
};
MUMIMO_KERNEL(FindPreamble);

/// The periodogram, as a weighted sum over the first `used` antennas.
struct Periodogram {
    Index length, antennas, used;
    const float* weights;  // [used]
    const Sample* samples; // [length, antenna]
    float* powers;         // [length]
};
MUMIMO_KERNEL(Periodogram);

/// Slides a frame's pattern of repeated samples over a window, and measures the best fit.
struct MatchRepeats {
    Index length, lag, shifts, stretches, antennas;
    const std::int32_t* pattern; // [stretch]: first, end, and 0 preamble, 1 prefix or 2 neither
    const Sample* samples;       // [length, antenna]
    Sample* level;               // [2, antenna]: the mean, and the gain that gives unit power
    Sample* coherence;           // [3, antenna]
    float* shift;
};
MUMIMO_KERNEL(MatchRepeats);

/// The spectra of levelled and derotated symbols, summed over each group of identical ones.
struct PilotSpectra {
    Index symbols, groups, size, antennas;
    double offset;             // subcarriers
    const std::int32_t* start; // [symbol]
    const std::int32_t* group; // [symbol]
    const Sample* level;       // [2, antenna]
    const Sample* samples;     // [sample, antenna]
    Sample* spectra;           // [group, bin, antenna]
    Sample* repetition;        // [2, group, bin]: each symbol times the one before, and its bound
};
MUMIMO_KERNEL(PilotSpectra);

/// How well pairs of nearby bins match each user's pilots, for each shift by whole subcarriers.
struct PilotScores {
    Index groups, size, antennas, kinds, users, series, pairs, shifts;
    const std::int32_t* kind_groups; // [kind, 2]
    const std::int32_t* spacing;     // [kind]
    const std::int32_t* cell;        // [user, series, pair]: kind * size + the lower bin
    const Sample* weight;            // [user, series, pair]
    const Sample* spectra;           // [group, bin, antenna]
    float* scores;                   // [user, shift]
};
MUMIMO_KERNEL(PilotScores);

/// The power at each delay and antenna, summed over users.
struct DelayProfile {
    Index users, groups, size, antennas, delays;
    const Sample* weight;  // [user, group, bin]
    const Sample* spectra; // [group, bin, antenna]
    float* profile;        // [delay, antenna]
};
MUMIMO_KERNEL(DelayProfile);

/// Each antenna's mean, variance, pseudo-variance, and share of values on the converter's rails.
struct SampleStatistics {
    Index length, antennas;
    const Sample* samples; // [length, antenna]
    Sample* statistics;    // [4, antenna]
};
MUMIMO_KERNEL(SampleStatistics);

/// Removes each antenna's DC and image, and then a frequency offset.
struct Derotate {
    Index length, antennas;
    double frequency;      // cycles a sample
    const Sample* dc;      // [antenna]
    const Sample* image;   // [antenna]
    const Sample* samples; // [length, antenna]
    Sample* output;        // [length, antenna]
};
MUMIMO_KERNEL(Derotate);

/// A polyphase filter at any positions. One that is NaN or out of range gives zeros.
struct Interpolate {
    Index length, antennas, outputs, phases, taps;
    const float* bank;       // [phases + 1, tap], with an even number of taps
    const double* positions; // [output]
    const Sample* samples;   // [length, antenna]
    Sample* output;          // [output, antenna]
};
MUMIMO_KERNEL(Interpolate);

} // namespace gr::mumimo
