// Detection and estimation for a channel that changes across the grid of symbols and subcarriers.
//
// The channel of stream n is w[t] = sum_q basis[n, t, q] modes[n, q]. It is taken as constant
// within a segment, a run of symbols that share one Gram matrix. Noise variances must be positive.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

/// A tiled array is [subcarrier / tile, symbol or segment, antenna, subcarrier % tile].
constexpr Index tile = 16;

struct MovingChannel {
    Index streams, count, antennas, subcarriers, symbols, segments;
    const std::int32_t* ends; // [segment]: the symbol after each, rising to `symbols`
    const Sample* modes;      // [stream, mode, antenna, subcarrier]; `count` modes
    const float* basis;       // [stream, segment, mode]
};

/// Gram matrices and matched filters, less each symbol's own influence on the channel estimate.
struct MatchStreams {
    MovingChannel channel;
    const float* variance;  // [stream, segment, antenna]: of the channel estimate
    const float* noise;     // [antenna]
    const Sample* received; // tiled
    GaussiansIn belief;     // [stream, symbol, subcarrier]
    const Sample* fed_back; // likewise: the symbols that the estimate used
    Sample* residual;       // as `received`, or null. Replaced by the corrected `received`.
    float* weight;          // tiled: 1 / tau
    Sample* gram;           // [segment, stream, stream, subcarrier]; only the lower triangle
    Sample* matched;        // [stream, symbol, subcarrier]
};
MUMIMO_KERNEL(MatchStreams);

/// What the symbols say about the channel's modes in a new basis.
struct ModeMessages {
    MovingChannel channel;
    Index new_count;
    const float* new_basis;      // [stream, segment, new mode]
    const float* change;         // [stream, new mode, mode]: the old estimate in the new basis
    const float* antenna_weight; // [antenna]: how precision is shared among antennas
    const float* weight;         // from MatchStreams
    const Sample* cleaned;       // tiled
    const Sample* mean;          // [stream, symbol, subcarrier]
    const Sample* covariance;    // [segment, stream, stream, subcarrier], summed over symbols
    float* precision;            // [stream, new mode, subcarrier]
    Sample* weighted;            // [stream, new mode, antenna, subcarrier]
    Sample* residual;            // (cleaned - W mean) / tau; may be `cleaned` itself
    float* misfit; // [2, segment, antenna]: sum of |residual|^2, and what the model expects of it
};
MUMIMO_KERNEL(ModeMessages);

/// The Gaussian posterior of each link's path gains in each sub-band.
struct SolveDelays {
    Index bands, delays, groups, antennas;
    const Sample* lags;          // [band, group, delay]: first columns of Hermitian Toeplitz A
    const float* antenna_weight; // [antenna]: multiplies A
    const float* prior;          // [delay, group, antenna]: variances
    const Sample* matched;       // [band, delay, group, antenna]
    Sample* mean;                // likewise
    // [3, delay, group, antenna], summed over bands: |mean|^2 / prior, gamma and gamma^2, where
    // gamma = 1 - variance / prior.
    float* statistics;
};
MUMIMO_KERNEL(SolveDelays);

/// The same where all antennas have one prior and one weight, so that they share the system.
struct SolveSharedDelays {
    Index bands, delays, streams, antennas;
    const Sample* lags;    // [band, stream, delay]
    const float* prior;    // [delay, stream]
    const Sample* matched; // [band, delay, stream, antenna]
    Sample* mean;          // likewise
    float* statistics;     // [3, delay, stream], summed over antennas too
};
MUMIMO_KERNEL(SolveSharedDelays);

/// A first PDP: the nominal one, weighed by the periodogram of each transmitter's streams.
struct StartPdp {
    Index bands, delays, streams, modes, antennas;
    float sharpening;
    const std::int32_t* transmitters; // [stream]
    const float* nominal;             // [delay]
    const float* precision;           // [band, stream]: of the first mode
    const Sample* matched;            // [band, delay, stream, mode, antenna]
    float* pdp;                       // [delay, stream]
};
MUMIMO_KERNEL(StartPdp);

/// LMMSE detection of streams whose channels stand still, apart from a phase for each symbol.
struct Equalise {
    Index streams, antennas, symbols, subcarriers;
    float weight;                 // 1 / the noise's variance, after `gain`
    const Sample* response;       // [stream, antenna, subcarrier], after `gain`
    const float* in_band;         // [stream, subcarrier]: 1 where it sends, or else 0
    const Sample* turns;          // [stream, symbol]: exp(j theta)
    const float* distortion;      // [stream]: the variance that its transmitter adds
    const float* gain;            // [antenna]
    const std::uint8_t* has_data; // [symbol]
    const Sample* received;       // [antenna, symbol, subcarrier]
    NaturalsOut evidence;         // [stream, symbol, subcarrier]
};
MUMIMO_KERNEL(Equalise);

} // namespace gr::mumimo
