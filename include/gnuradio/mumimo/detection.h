// Multi-user detection for y = W x + noise on each resource element.
//
// Noise variances must be positive. A zero channel gives zero evidence.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

struct Grid {
    Index symbols, subcarriers, users, antennas;
};

/// The observation nodes of EP-QA (Table I of the paper), all at once.
struct ObservationNodes {
    Grid grid;
    float damping;          // weight of the new f -> w message; 0 starts from no messages
    const Sample* received; // [symbol, subcarrier, antenna]
    const float* noise;     // [antenna]
    GaussiansIn channel;    // [subcarrier, user, antenna]
    GaussiansIn symbols;    // [user, symbol, subcarrier]
    // [subcarrier, symbol, user, 6, antenna], read and rewritten: f -> x and then f -> w, each as
    // precision, and the real and imaginary parts of precision * mean.
    float* edges;
    NaturalsOut symbol_evidence;  // sums over antennas
    NaturalsOut channel_evidence; // sums over symbols
    float* misfit; // [2, antenna]: sum of |residual / tau|^2, and what the model expects of it
};
MUMIMO_KERNEL(ObservationNodes);

/// Gram matrices and matched filters, less each symbol's own mark on the channel estimate.
struct MatchUsers {
    Grid grid;
    Index variance_rows;    // subcarriers, or 1 if all share the channel's variance
    const Sample* received; // [symbol, subcarrier, antenna]
    const float* noise;     // [antenna]
    GaussiansIn channel;    // [subcarrier, user, antenna]
    const Sample* fed_back; // [user, symbol, subcarrier]: the symbols that the estimate used
    const float* energy;    // [2, user, subcarrier]: from RenewPriors
    const Sample* residual; // as `received`: from ChannelMessages, or zero
    Sample* cleaned;        // as `received`
    float* weight;          // [subcarrier, antenna]: 1 / tau
    Sample* gram;           // [user, user, subcarrier]; the lower triangle, and zeros
    Sample* matched;        // [user, symbol, subcarrier]
};
MUMIMO_KERNEL(MatchUsers);

/// The joint Gaussian posterior of the users on each resource element.
struct SeparateUsers {
    Index symbols, subcarriers, users, segments;
    const std::int32_t* ends; // [segment]: the symbol after each run that shares a Gram matrix
    const Sample* gram;       // [segment, user, user, subcarrier]; the lower triangle is read
    const Sample* matched;
    GaussiansIn prior;     // [user, symbol, subcarrier]; variances must not be negative
    NaturalsOut extrinsic; // likewise
    Sample* mean;          // likewise
    Sample* covariance;    // as `gram`, summed over each segment's symbols; or null
};
MUMIMO_KERNEL(SeparateUsers);

/// New Gaussian priors for SeparateUsers: the symbols' beliefs with the detector's evidence
/// divided out, or the code's own moments where that would leave next to no precision.
struct RenewPriors {
    Index symbols, subcarriers, users;
    float damping;
    NaturalsIn evidence; // [user, symbol, subcarrier], like the next three
    GaussiansIn from_code, belief;
    GaussiansOut prior; // read and rewritten
    float* energy;      // [2, user, subcarrier]: the beliefs' mean E|x|^2, and mean |E x|^2
};
MUMIMO_KERNEL(RenewPriors);

/// What the data say about the channel, summed over symbols.
struct ChannelMessages {
    Grid grid;
    const Sample* cleaned;
    const float* weight;
    const Sample* channel;
    const Sample* mean;
    const Sample* covariance;
    NaturalsOut evidence; // [subcarrier, user, antenna]
    Sample* residual;     // (cleaned - W mean) / tau
    float* misfit;        // as in ObservationNodes
};
MUMIMO_KERNEL(ChannelMessages);

/// How far one turbo iteration got, by signs that need no ground truth.
struct Assess {
    Index bits;
    const float *llr, *earlier_llr; // [bit]
    float* scores;                  // the bit errors that `llr` expects, and the flipped decisions
};
MUMIMO_KERNEL(Assess);

/// The mean squared error of each stream's extrinsic symbols, judged in several ways.
struct SymbolErrors {
    int axis_bits;
    Index streams, symbols;
    NaturalsIn evidence; // [stream, symbol], like the next two
    GaussiansIn from_code, belief;
    // [4, stream]: under `from_code`, and what its uncertainty adds to that figure's deviation;
    // under `belief`; and from the point nearest to the belief.
    float* errors;
};
MUMIMO_KERNEL(SymbolErrors);

/// The same for some symbols of words that were decoded, against the symbols that they send.
struct DecodedErrors {
    Index bits, streams, symbols;
    const std::int32_t* elements;  // [stream, symbol]: places in `evidence`
    const std::int32_t* sources;   // [bit, stream, symbol]: places in `coded`
    const std::uint8_t* inversion; // likewise: 1 where the label is the coded bit's complement
    const std::uint8_t* coded;
    const Sample* points; // [label]
    NaturalsIn evidence;
    float* errors; // [stream]
};
MUMIMO_KERNEL(DecodedErrors);

} // namespace gr::mumimo
