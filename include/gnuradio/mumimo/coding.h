// The convolutional code and the QAM mapper. An LLR is ln P(1)/P(0).
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

/// LLRs are clipped to this size on entry, which keeps every product within single precision.
constexpr float llr_limit = 30.0f;
constexpr int max_code_memory = 8;

/// A rate-1/2 recursive systematic code. Bit i of a mask is the coefficient of D^i.
struct Code {
    unsigned feedback, forward;
    int memory;
};

/// Encodes from state 0 and returns there in `memory` tail steps.
struct Encode {
    Code code;
    Index users, length;
    const std::uint8_t* bits; // [user, length]; only the lowest bit of each counts
    std::uint8_t* coded;      // [user, 2 * (length + memory)]: systematic, parity, ...
};
MUMIMO_KERNEL(Encode);

/// MAP decoding of terminated blocks, deinterleaving on the way in and out.
struct Bcjr {
    Code code;
    Index words, steps, decided;
    const std::int32_t* slots; // [2 * step, word]: where each coded bit lies in the next two
    const float* llr;
    float* extrinsic;
    float* posterior; // [word, step], of the first `decided` systematic bits
};
MUMIMO_KERNEL(Bcjr);

/// The likeliest path of terminated blocks: decisions alone, for a fraction of the work.
struct Viterbi {
    Code code;
    Index words, steps, decided, llr_count;
    const std::int32_t* slots; // [word, 2 * step]; one that lies outside `llr` reads its last
    const float* llr;
    std::uint8_t* bits; // [word, decided]
};
MUMIMO_KERNEL(Viterbi);

/// Extrinsic LLRs of square Gray QAM, given Gaussian evidence and the other bits' priors.
struct Demap {
    int axis_bits;
    Index symbols;
    NaturalsIn evidence; // [symbol]
    const float* prior;  // [2 * axis_bits, symbol], or null
    float* extrinsic;    // [2 * axis_bits, symbol]
};
MUMIMO_KERNEL(Demap);

/// Moments of each symbol under the bits' priors alone, and under priors times evidence.
struct SymbolMoments {
    int axis_bits;
    Index symbols;
    NaturalsIn evidence;
    const float* prior;
    GaussiansOut from_code, belief; // [symbol]
};
MUMIMO_KERNEL(SymbolMoments);

/// Moments of each symbol under the evidence alone.
struct SymbolBeliefs {
    int axis_bits;
    Index symbols;
    NaturalsIn evidence;
    GaussiansOut belief;
};
MUMIMO_KERNEL(SymbolBeliefs);

} // namespace gr::mumimo
