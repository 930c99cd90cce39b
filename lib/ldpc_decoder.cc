// Layered belief propagation, with the checks of one row of the base graph across the lanes.
//
// The check nodes follow Jones, Valles, Smith and Villasenor, "Approximate-min* constraint node
// updating for LDPC code decoding" (2003): the least reliable bit gets the exact message, and all
// the others share the one that combines every bit.
#include "crc.h"
#include "shorts.h"
#include <gnuradio/mumimo/ldpc.h>

namespace gr::mumimo
{
namespace
{

/// The rows that involve every information bit and no extension parity bit.
constexpr Index core_rows = 4;

/// So many vectors of checks advance together, because one alone would wait on `box_plus`.
constexpr Index most_together = lanes == 16 ? 4 : 3;

/// The reliability of the sum of two bits: min(a, b) - f(|a - b|) + f(a + b), where
/// f(x) = ln(1 + exp(-x)) is taken as the parabola max(128 - x, 0)^2 / 512 in soft bits.
MUMIMO_INLINE Shorts box_plus(Shorts a, Shorts b)
{
    const Shorts low = min(a, b), high = max(a, b);
    const Shorts near = excess(low + 128, high), far = excess(near, low + low);
    return low - ((near - far) * (near + far) >> 9);
}

/// What a vector of checks knows of its bits.
struct Checks {
    Shorts parity;    // in the sign bit
    Shorts weakest;   // the least reliability
    Shorts remaining; // the box-plus of the other reliabilities
};

/// Decodes one block at a time, in memory that stays in the cache.
///
/// A column's totals stay rotated as the latest row wrote them, so that every store is aligned.
/// Its first vector is repeated after its end, so that a load may wrap around.
class Decoder
{
public:
    explicit Decoder(const Graph& graph)
        : graph_(graph), lifting_(graph.lifting), edges_(graph.edge_count),
          vectors_((lifting_ + short_lanes - 1) / short_lanes),
          pitch_((vectors_ + 1) * short_lanes), rotation_(graph.columns)
    {
        static thread_local Scratch<Shorts> total_store, message_store;
        static thread_local Scratch<std::int32_t> source_store;
        totals_ = reinterpret_cast<SoftBit*>(total_store.get(graph.columns * (vectors_ + 1)));
        messages_ = message_store.get(edges_ * vectors_);
        sources_ = source_store.get(edges_ * (vectors_ + 1));
        targets_ = sources_ + edges_ * vectors_;
        for (Index e = 0; e < edges_; ++e) {
            rotation_[graph.edges[e].column] = graph.edges[e].shift;
            if (e == 0 || graph.edges[e].row != graph.edges[e - 1].row)
                row_starts_.push_back(e);
        }
        row_starts_.push_back(edges_);
        for (Index e = 0; e < edges_; ++e) {
            const Edge edge = graph.edges[e];
            targets_[e] = static_cast<std::int32_t>(edge.column * pitch_);
            each_source(edge, [&](Index v, Index at) {
                sources_[e * vectors_ + v] = static_cast<std::int32_t>(at);
            });
            rotation_[edge.column] = edge.shift;
        }
        for (Index lane = 0; lane < short_lanes; ++lane)
            last_lanes_[lane] = (vectors_ - 1) * short_lanes + lane < lifting_ ? -1 : 0;
    }

    /// `messages` and `extrinsic` are null for a fresh block.
    void start(const SoftBit* received, const SoftBit* messages, const SoftBit* extrinsic)
    {
        each_bit(graph_.columns * lifting_, [=](Index at, SoftBit& total) {
            total = static_cast<SoftBit>(received[at] + (extrinsic ? extrinsic[at] : 0));
        });
        for (Index column = 0; column < graph_.columns; ++column)
            repeat_start(totals_ + column * pitch_);
        std::fill_n(messages_, edges_ * vectors_, Shorts{});
        for (Index e = 0; messages && e < edges_; ++e)
            std::copy_n(messages + e * lifting_, lifting_, messages_of(e));
    }

    void save(const SoftBit* received, SoftBit* messages, SoftBit* extrinsic)
    {
        each_bit(graph_.columns * lifting_, [=](Index at, SoftBit total) {
            extrinsic[at] = static_cast<SoftBit>(total - received[at]);
        });
        for (Index e = 0; e < edges_; ++e)
            std::copy_n(messages_of(e), lifting_, messages + e * lifting_);
    }

    /// Updates every row, and returns how many checks it found unsatisfied.
    Index pass()
    {
        Shorts unsatisfied{};
        Checks checks[max_lifting / short_lanes];
        for (std::size_t row = 0; row + 1 < row_starts_.size(); ++row) {
            const Index first = row_starts_[row], end = row_starts_[row + 1];
            gather<most_together>(first, end, 0, checks);
            scatter<most_together>(first, end, 0, checks);
            for (Index e = first; e < end; ++e)
                repeat_start(totals_ + targets_[e]);
            for (Index v = 0; v < vectors_; ++v)
                unsatisfied -= within(v, checks[v].parity >> 15);
        }
        return sum(unsatisfied);
    }

    bool core_parity_holds() const
    {
        const Index rows = std::min<Index>(core_rows, Index(row_starts_.size()) - 1);
        for (Index row = 0; row < rows; ++row) {
            Shorts parity[max_lifting / short_lanes] = {}, unsatisfied{};
            for (Index e = row_starts_[row]; e < row_starts_[row + 1]; ++e)
                each_source(graph_.edges[e],
                            [&](Index v, Index at) { parity[v] ^= load(totals_ + at); });
            for (Index v = 0; v < vectors_; ++v)
                unsatisfied |= within(v, parity[v] >> 15);
            if (sum(unsatisfied))
                return false;
        }
        return true;
    }

    /// Returns false if nothing is known of some bit. Such bits would read as zeros, and a block
    /// of zeros passes every check.
    bool decide(std::uint8_t* bits, Index count)
    {
        std::uint8_t flags = 0;
        each_bit(count, [bits](Index at, SoftBit total) {
            bits[at] = static_cast<std::uint8_t>((total < 0) + 2 * (total == 0));
        });
        for (Index at = 0; at < count; ++at) {
            flags |= bits[at];
            bits[at] &= 1;
        }
        return flags < 2;
    }

private:
    SoftBit* messages_of(Index e) { return reinterpret_cast<SoftBit*>(messages_ + e * vectors_); }
    MUMIMO_INLINE void repeat_start(SoftBit* column) const
    {
        store(column + lifting_, load(column));
    }
    MUMIMO_INLINE Shorts within(Index v, Shorts x) const
    {
        return v + 1 < vectors_ ? x : x & last_lanes_;
    }

    /// Calls visit(v, where its bits begin among the totals) for each vector of an edge's checks.
    template <class Visit>
    MUMIMO_INLINE void each_source(Edge edge, Visit visit) const
    {
        const Index lifting = lifting_, vectors = vectors_, column = edge.column * pitch_;
        Index at = edge.shift - rotation_[edge.column];
        at += at < 0 ? lifting : 0;
        for (Index v = 0; v < vectors; ++v, at += short_lanes)
            visit(v, column + (at < lifting ? at : at - lifting));
    }

    /// Calls visit(index in the code word, total) for the first `count` bits, between passes.
    template <class Visit>
    MUMIMO_INLINE void each_bit(Index count, Visit visit)
    {
        for (Index column = 0, first = 0; first < count; ++column, first += lifting_) {
            const Index turn = rotation_[column], lifting = lifting_;
            const Index length = std::min(lifting, count - first), head = std::min(turn, length);
            SoftBit* totals = totals_ + column * pitch_;
            for (Index z = 0; z < head; ++z)
                visit(first + z, totals[z + lifting - turn]);
            for (Index z = head; z < length; ++z)
                visit(first + z, totals[z - turn]);
        }
    }

    /// Replaces a row's messages by those from its bits, from vector `v` on.
    template <Index together>
    __attribute__((noinline)) void gather(Index first, Index end, Index v, Checks* checks)
    {
        const Index vectors = vectors_;
        const SoftBit* totals = totals_;
        for (; v + together <= vectors; v += together) {
            const std::int32_t* sources = sources_ + v;
            Shorts* messages = messages_ + v;
            const auto from_bit = [&](Index e, Index i) {
                Shorts& message = messages[e * vectors + i];
                return message = load(totals + sources[e * vectors + i]) - message;
            };
            Shorts parity[together], weakest[together], remaining[together];
#pragma GCC unroll 4
            for (Index i = 0; i < together; ++i) {
                const Shorts a = from_bit(first, i), b = from_bit(first + 1, i);
                parity[i] = a ^ b;
                weakest[i] = min(abs(a), abs(b));
                remaining[i] = min(max(abs(a), abs(b)), Shorts{} + soft_limit);
            }
            for (Index e = first + 2; e < end; ++e)
#pragma GCC unroll 4
                for (Index i = 0; i < together; ++i) {
                    const Shorts message = from_bit(e, i), reliability = abs(message);
                    parity[i] ^= message;
                    remaining[i] = box_plus(remaining[i], max(weakest[i], reliability));
                    weakest[i] = min(weakest[i], reliability);
                }
#pragma GCC unroll 4
            for (Index i = 0; i < together; ++i)
                checks[v + i] = {parity[i], weakest[i], remaining[i]};
        }
        if constexpr (together > 1)
            if (v < vectors)
                gather<together - 1>(first, end, v, checks);
    }

    /// Replaces the bits' messages by the checks' replies, and renews the totals.
    template <Index together>
    __attribute__((noinline)) void scatter(Index first, Index end, Index v, const Checks* checks)
    {
        const Index vectors = vectors_;
        const std::int32_t* targets = targets_;
        for (; v + together <= vectors; v += together) {
            SoftBit* totals = totals_ + v * short_lanes;
            Shorts* messages = messages_ + v;
            Shorts weakest[together], to_weakest[together], to_others[together];
#pragma GCC unroll 4
            for (Index i = 0; i < together; ++i) {
                const Checks& known = checks[v + i];
                weakest[i] = known.weakest;
                to_weakest[i] = with_sign(known.remaining, known.parity);
                to_others[i] = with_sign(box_plus(known.remaining, known.weakest), known.parity);
            }
            for (Index e = first; e < end; ++e) {
                SoftBit* target = totals + targets[e];
#pragma GCC unroll 4
                for (Index i = 0; i < together; ++i) {
                    const Shorts message = messages[e * vectors + i];
                    const Shorts reply = with_sign(
                        abs(message) == weakest[i] ? to_weakest[i] : to_others[i], message);
                    messages[e * vectors + i] = reply;
                    store(target + i * short_lanes, message + reply);
                }
            }
        }
        if constexpr (together > 1)
            if (v < vectors)
                scatter<together - 1>(first, end, v, checks);
    }

    const Graph graph_;
    const Index lifting_, edges_, vectors_, pitch_;
    std::vector<Index> rotation_; // [column], between passes
    std::vector<Index> row_starts_;
    SoftBit* totals_;       // [column, pitch]
    Shorts* messages_;      // [edge, vector]
    std::int32_t* sources_; // [edge, vector]
    std::int32_t* targets_; // [edge]
    Shorts last_lanes_;     // those of the last vector that lie within the lifting size
};

bool converge(const LdpcDecode& job, Decoder& decoder, const CrcTable& crc, std::uint8_t* bits)
{
    const auto crc_holds = [&] {
        return decoder.decide(bits, job.decided) && crc.remainder(bits, job.decided) == 0;
    };
    Index before = INT32_MAX;
    for (int pass = 1; pass <= job.most_passes; ++pass) {
        const Index unsatisfied = decoder.pass();
        if (decoder.core_parity_holds() && crc_holds())
            return true;
        if (pass >= job.passes && unsatisfied >= before - before / 16)
            break;
        before = unsatisfied;
    }
    // Only parity bits may be wrong by now, but a short CRC alone would pass too many blocks.
    return crc_holds() && crc.degree >= 24;
}

} // namespace

void run(Path, const LdpcDecode job)
{
    Decoder decoder(job.graph);
    const CrcTable crc(job.polynomial);
    const Index length = job.graph.columns * job.graph.lifting;
    for (Index block = 0; block < job.blocks; ++block) {
        if (job.states[block] == passed)
            continue;
        const SoftBit* received = job.received + block * length;
        SoftBit* messages = job.messages + block * job.graph.edge_count * job.graph.lifting;
        SoftBit* extrinsic = job.extrinsic + block * length;
        if (job.states[block] == fresh)
            decoder.start(received, nullptr, nullptr);
        else
            decoder.start(received, messages, extrinsic);
        const bool intact = converge(job, decoder, crc, job.bits + block * job.decided);
        job.states[block] = intact ? passed : unfinished;
        if (!intact)
            decoder.save(received, messages, extrinsic);
    }
}

} // namespace gr::mumimo
