// Around the LDPC decoder: CRCs, the encoder and rate matching. The compiler vectorises the loops.
#include "crc.h"
#include <gnuradio/mumimo/coding.h>
#include <gnuradio/mumimo/ldpc.h>

namespace gr::mumimo
{
namespace
{

MUMIMO_INLINE std::int32_t clamp(std::int32_t x, std::int32_t limit)
{
    return std::min(std::max(x, -limit), limit);
}

/// Rounds to the nearest soft bit. NaN becomes an erasure.
MUMIMO_INLINE std::int32_t quantise(float llr)
{
    constexpr std::int32_t infinity = 0x7f800000, thirty_two = 0x42000000;
    constexpr float rounder = 0x1.8p23f; // adding it leaves the integer in the lowest bits
    std::int32_t word;
    __builtin_memcpy(&word, &llr, sizeof word);
    const std::int32_t size = word & INT32_MAX;
    word = (word & INT32_MIN) | (std::min(size, thirty_two) & -(size <= infinity));
    __builtin_memcpy(&llr, &word, sizeof word);
    llr = llr * soft_unit + rounder;
    __builtin_memcpy(&word, &llr, sizeof word);
    return clamp(word - 0x4b400000, soft_limit);
}

MUMIMO_INLINE std::int32_t scramble(std::int32_t soft, std::int32_t bit)
{
    return (soft ^ -(bit & 1)) + (bit & 1);
}

} // namespace

void run(Path, const Crc job)
{
    const CrcTable table(job.polynomial);
    for (Index row = 0; row < job.rows; ++row)
        job.remainders[row] = table.remainder(job.bits + row * job.length, job.length);
}

void run(Path, const LdpcEncode job)
{
    const auto [edge_count, columns, lifting, edges] = job.graph;
    static thread_local Scratch<std::uint8_t> doubled_store;
    // Each column twice over, so that any rotation of it is one run.
    std::uint8_t* doubled = doubled_store.zeros(2 * columns * max_lifting);
    const auto keep = [=, lifting = lifting](const std::uint8_t* word, Index column) {
        for (const Index at : {Index{0}, lifting})
            std::copy_n(word + column * lifting, lifting, doubled + 2 * column * max_lifting + at);
    };
    for (Index block = 0; block < job.blocks; ++block) {
        std::uint8_t *word = job.words + block * columns * lifting, parity[max_lifting] = {};
        for (Index column = 0; column < columns; ++column)
            keep(word, column);
        for (Index e = 0; e < edge_count; ++e) {
            const Index column = edges[e].column, shift = edges[e].shift;
            if (e + 1 < edge_count && edges[e + 1].row == edges[e].row) {
                for (Index z = 0; z < max_lifting; ++z)
                    parity[z] ^= doubled[2 * column * max_lifting + shift + z];
            } else {
                std::rotate_copy(parity, parity + lifting - shift, parity + lifting,
                                 word + column * lifting);
                keep(word, column);
                std::fill_n(parity, max_lifting, 0);
            }
        }
    }
}

void run(Path, const RateDematch job)
{
    for (Index r = 0; r < job.matching.run_count; ++r) {
        const Run span = job.matching.runs[r];
        const float* llr = job.matching.llr + span.sent;
        const std::uint8_t* scrambling = job.matching.scrambling + span.sent;
        SoftBit* received = job.received + span.coded;
        for (Index i = 0; i < span.length; ++i)
            received[i] = static_cast<SoftBit>(
                clamp(received[i] + scramble(quantise(llr[i]), scrambling[i]), soft_limit));
    }
}

void run(Path, const RateMatchExtrinsic job)
{
    constexpr auto limit = static_cast<std::int32_t>(llr_limit * soft_unit);
    for (Index r = 0; r < job.matching.run_count; ++r) {
        const Run span = job.matching.runs[r];
        const float* llr = job.matching.llr + span.sent;
        const std::uint8_t* scrambling = job.matching.scrambling + span.sent;
        const SoftBit* totals = job.totals + span.coded;
        float* extrinsic = job.extrinsic + span.sent;
        for (Index i = 0; i < span.length; ++i) {
            const std::int32_t others = scramble(totals[i], scrambling[i]) - quantise(llr[i]);
            extrinsic[i] = static_cast<float>(clamp(others, limit)) * (1.0f / soft_unit);
        }
    }
}

} // namespace gr::mumimo
