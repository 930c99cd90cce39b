// Quasi-cyclic LDPC codes, their rate matching and their CRCs, as in 3GPP TS 38.212.
//
// A soft bit is ln P(0)/P(1) in 16-bit fixed point, so that its sign bit is the decision.
// Hard bits lie one to a byte.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

using SoftBit = std::int16_t;
/// The soft bit of an LLR of 1.
constexpr int soft_unit = 48;
/// Received bits and messages stay within this, so the 30 messages to a column cannot overflow.
constexpr SoftBit soft_limit = 1000;
constexpr Index max_lifting = 384;

/// Check z of `row` involves bit (z + shift) mod lifting of `column`.
struct Edge {
    std::int32_t row, column, shift;
};

struct Graph {
    Index edge_count, columns, lifting;
    const Edge* edges; // those of one row lie together
};

/// The remainder of each row of bits times D^degree. Bit i of `polynomial` stands for D^i.
struct Crc {
    std::uint32_t polynomial;
    Index rows, length;
    const std::uint8_t* bits; // [row, length]
    std::uint32_t* remainders;
};
MUMIMO_KERNEL(Crc);

/// Solves each row in turn for the column of its last edge.
struct LdpcEncode {
    Graph graph;
    Index blocks;
    std::uint8_t* words; // [block, column, lifting]
};
MUMIMO_KERNEL(LdpcEncode);

enum BlockState : std::uint8_t { fresh, unfinished, passed };

/// Layered decoding, which goes on from the messages of an unfinished block.
struct LdpcDecode {
    Graph graph;
    std::uint32_t polynomial;
    int passes, most_passes;
    Index blocks, decided;
    const SoftBit* received; // [block, column, lifting]
    SoftBit* messages;       // [block, edge, lifting]
    SoftBit* extrinsic;      // [block, column, lifting]: the sum of the messages to each bit
    std::uint8_t* states;    // [block]
    std::uint8_t* bits;      // [block, decided], which end with their CRC
};
MUMIMO_KERNEL(LdpcDecode);

/// `length` LLRs from `sent` on belong to the soft bits from `coded` on.
struct Run {
    std::int32_t sent, coded, length;
};

struct RateMatching {
    Index run_count;
    const Run* runs;
    const float* llr;
    const std::uint8_t* scrambling; // beside each LLR: whether to change its sign
};

/// Adds each LLR to its soft bit.
struct RateDematch {
    RateMatching matching;
    SoftBit* received;
};
MUMIMO_KERNEL(RateDematch);

/// For each LLR, what its soft bit says without it.
struct RateMatchExtrinsic {
    RateMatching matching;
    const SoftBit* totals;
    float* extrinsic;
};
MUMIMO_KERNEL(RateMatchExtrinsic);

} // namespace gr::mumimo
