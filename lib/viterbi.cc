// The Viterbi algorithm in 16 bits, with one window of a code word in each lane.
#include "shorts.h"
#include "windows.h"

namespace gr::mumimo
{
namespace
{

/// LLRs are cut to a byte, in eighths. Path metrics then stay within 8 * 2 * 127 of each other.
constexpr float unit = 8, largest = 127;
constexpr std::int16_t impossible = -8000;
/// One vector holds the decisions of this many states, a bit for each.
constexpr Index group = 16;

void quantise(const float* llr, Index count, std::int8_t* soft)
{
    using Bytes = std::int8_t __attribute__((vector_size(lanes), aligned(1)));
    for (Index at = 0; at < count; at += lanes) {
        const Real x = clip(load(llr + at, count - at) * unit, -largest, largest);
        *reinterpret_cast<Bytes*>(soft + at) =
            __builtin_convertvector(__builtin_convertvector(x, Integer), Bytes);
    }
}

/// Deinterleaves `count` bits of one window into its lane, and asks for the next tile's slots.
__attribute__((noinline)) void fill_lane(const std::int8_t* quantised, std::uint32_t last,
                                         const std::int32_t* slots, Index count, std::int16_t* lane)
{
    for (Index at = 0; at < count; at += lanes)
        prefetch(slots, count + at);
#pragma GCC unroll 8
    for (Index bit = 0; bit < count; ++bit)
        lane[bit * short_lanes] = quantised[std::min(static_cast<std::uint32_t>(slots[bit]), last)];
}

/// Add, compare and select. `soft` is [step, 2], and `decisions` [step, states / group].
/// Branch b leads from state b / 2 to state b % states.
template <Index fixed_states>
void forward(Index any_states, const int* labels, Index steps, const Shorts* soft, Shorts opens,
             Shorts* decisions)
{
    using Bits = std::uint16_t __attribute__((vector_size(4 * lanes)));
    const Index states = fixed_states ? fixed_states : any_states, size = std::min(group, states);
    Shorts metrics[2][1 << max_code_memory];
    std::fill_n(metrics[0], states, opens & impossible);
    metrics[0][0] = Shorts{};
    for (Index step = 0; step < steps; ++step) {
        const Shorts* __restrict old = metrics[step & 1];
        Shorts* __restrict next = metrics[~step & 1];
        const Shorts systematic = soft[2 * step], parity = soft[2 * step + 1], base = -old[0];
        const Shorts gamma[4] = {base, base + parity, base + systematic,
                                 base + systematic + parity};
#pragma GCC unroll 4
        for (Index first = 0; first < states; first += size) {
            Bits chosen{};
#pragma GCC unroll 16
            for (Index state = first + size - 1; state >= first; --state) {
                const Shorts lower = old[state / 2] + gamma[labels[state]];
                const Shorts upper = old[(state + states) / 2] + gamma[labels[state + states]];
                next[state] = max(lower, upper);
                chosen += chosen;
                chosen = upper > lower ? chosen + 1 : chosen;
            }
            *decisions++ = Shorts(chosen);
        }
    }
}

/// Follows every lane back from state 0, and leaves the branches taken in `branches` [step].
void trace_back(Index states, Index steps, const Shorts* decisions, Shorts* branches)
{
    const Index groups = (states + group - 1) / group;
    Shorts state{};
    for (Index step = steps - 1; step >= 0; --step) {
        Shorts chosen = decisions[step * groups];
        for (Index g = 1; g < groups; ++g)
            chosen =
                state >> 4 == static_cast<std::int16_t>(g) ? decisions[step * groups + g] : chosen;
#pragma GCC unroll 4
        for (int shift = 1; shift < group; shift *= 2)
            chosen = (state & static_cast<std::int16_t>(shift)) != 0 ? chosen >> shift : chosen;
        branches[step] = state | (-(chosen & 1) & static_cast<std::int16_t>(states));
        state = branches[step] >> 1;
    }
}

} // namespace

void run(Path, const Viterbi job)
{
    static thread_local Scratch<std::int8_t> quantised_store;
    static thread_local Scratch<Shorts> soft_store, decision_store;
    const Index states = Index{1} << job.code.memory;
    int labels[2 << max_code_memory];
    for (unsigned branch = 0; branch < 2 * states; ++branch)
        labels[branch] = label_of(job.code, branch);
    std::int8_t* quantised = quantised_store.get(job.llr_count + lanes);
    quantise(job.llr, job.llr_count, quantised);

    const Windows windows(job.words, job.steps, 8 * std::max(job.code.memory, 6), 1024,
                          short_lanes);
    const Index steps = windows.length();
    Shorts* soft = soft_store.zeros(2 * steps);
    Shorts* decisions = decision_store.get(steps * ((states + group - 1) / group));
    auto* numbers = reinterpret_cast<std::int16_t*>(soft);
    const auto last = static_cast<std::uint32_t>(job.llr_count - 1);
    for (Index first = 0; first < windows.count(); first += short_lanes) {
        const Index used = std::min(short_lanes, windows.count() - first);
        Shorts opens{};
        const std::int32_t* slots[short_lanes];
        for (Index lane = 0; lane < used; ++lane) {
            const Window window = windows[first + lane];
            opens[lane] = window.opens ? -1 : 0;
            slots[lane] = job.slots + 2 * (window.word * job.steps + window.start);
        }
        // In tiles, so that the vectors being filled stay in the first cache.
        for (Index tile = 0; tile < 2 * steps; tile += 128)
            for (Index lane = 0; lane < used; ++lane)
                fill_lane(quantised, last, slots[lane] + tile,
                          std::min<Index>(128, 2 * steps - tile),
                          numbers + tile * short_lanes + lane);
        (states == 64 ? forward<64> : forward<0>)(states, labels, steps, soft, opens, decisions);
        trace_back(states, steps, decisions, soft);
        for (Index lane = 0; lane < used; ++lane) {
            const Window window = windows[first + lane];
            std::uint8_t* bits = job.bits + window.word * job.decided + window.start;
            const Index end = std::min(window.end, job.decided - window.start);
            for (Index step = window.first; step < end; ++step)
                bits[step] =
                    static_cast<std::uint8_t>(labels[numbers[step * short_lanes + lane]] >> 1);
        }
    }
}

} // namespace gr::mumimo
