// The encoder, and BCJR in the probability domain with one user in each lane.
#include "simd.h"
#include <gnuradio/mumimo/coding.h>

namespace gr::mumimo
{
namespace
{

// Eight lanes at most: a link seldom has the sixteen users that would fill a wider vector.
constexpr Index width = lanes < 8 ? lanes : 8;
using Metric = float __attribute__((vector_size(4 * width)));

// State metrics are scaled to sum to `ceiling` and never fall below `least`, so that a product of
// two stays within single precision and no input can make every state impossible.
constexpr float ceiling = 1e15f, least = 1e-15f;

// Forward metrics are kept once a window and recomputed within it, to stay in the nearest cache.
constexpr Index window = 8;

/// 2 * systematic + parity for a shift register whose bit i is the feedback sum i steps ago.
int label_of(const Code& code, unsigned shift_register)
{
    return 2 * __builtin_parity(shift_register & code.feedback) +
           __builtin_parity(shift_register & code.forward);
}

/// Butterfly j joins states j and j + half to states 2j and 2j + 1. The code is linear, so the
/// label of its first branch settles the other three.
struct Trellis {
    explicit Trellis(const Code& code)
        : states(Index{1} << code.memory), half(states / 2), odd(label_of(code, 1)),
          upper(label_of(code, unsigned(states)))
    {
        for (unsigned j = 0; j < half; ++j) {
            const int label = label_of(code, 2 * j);
            butterflies[label][count[label]++] = j;
        }
    }
    Index states, half;
    int odd, upper;
    int count[4] = {};
    Index butterflies[4][1 << (max_code_memory - 1)];
};

/// The likelihoods of 0 and of 1 for a step's two bits, the larger of each pair being 1.
struct Step {
    Metric systematic[2], parity[2];

    MUMIMO_INLINE explicit Step(const Metric* odds)
    {
        const Metric one = 1 - Metric{};
        systematic[0] = odds[0] > 0 ? odds[0] : one;
        systematic[1] = odds[0] > 0 ? one : -odds[0];
        parity[0] = odds[1] > 0 ? odds[1] : one;
        parity[1] = odds[1] > 0 ? one : -odds[1];
    }
    MUMIMO_INLINE void branches(Metric scale, Metric* gamma) const
    {
        for (int label = 0; label < 4; ++label)
            gamma[label] = systematic[label / 2] * parity[label % 2] * scale;
    }
};

/// One step of alpha. Returns the scale that the next step must apply.
MUMIMO_INLINE Metric forward(const Trellis& trellis, const Metric* odds, Metric scale,
                             const Metric* __restrict alpha, Metric* __restrict next)
{
    Metric gamma[4], total{};
    Step(odds).branches(scale, gamma);
    for (int label = 0; label < 4; ++label) {
        const Metric g00 = gamma[label], g01 = gamma[label ^ trellis.odd];
        const Metric g10 = gamma[label ^ trellis.upper];
        const Metric g11 = gamma[label ^ trellis.odd ^ trellis.upper];
        Metric subtotal{};
#pragma GCC unroll 8
        for (int i = 0; i < trellis.count[label]; ++i) {
            const Index j = trellis.butterflies[label][i];
            const Metric low = alpha[j], high = alpha[j + trellis.half];
            const Metric even = least + low * g00 + high * g10;
            const Metric odd = least + low * g01 + high * g11;
            next[2 * j] = even;
            next[2 * j + 1] = odd;
            subtotal += even + odd;
        }
        total += subtotal;
    }
    return ceiling / total;
}

/// One step of beta, which also replaces `odds` by the extrinsic P(1) / P(0) of the two bits.
MUMIMO_INLINE Metric backward(const Trellis& trellis, Metric* odds, Metric scale,
                              const Metric* __restrict alpha, const Metric* __restrict beta,
                              Metric* __restrict earlier)
{
    const Step step(odds);
    Metric gamma[4], paths[4] = {}, total{};
    step.branches(scale, gamma);
    for (int label = 0; label < 4; ++label) {
        const int l01 = label ^ trellis.odd, l10 = label ^ trellis.upper, l11 = l01 ^ trellis.upper;
        const Metric g00 = gamma[label], g01 = gamma[l01], g10 = gamma[l10], g11 = gamma[l11];
        Metric p00{}, p01{}, p10{}, p11{}, subtotal{};
#pragma GCC unroll 8
        for (int i = 0; i < trellis.count[label]; ++i) {
            const Index j = trellis.butterflies[label][i];
            const Metric even = beta[2 * j], odd = beta[2 * j + 1];
            const Metric low = least + even * g00 + odd * g01;
            const Metric high = least + even * g10 + odd * g11;
            earlier[j] = low;
            earlier[j + trellis.half] = high;
            subtotal += low + high;
            p00 += alpha[j] * even;
            p01 += alpha[j] * odd;
            p10 += alpha[j + trellis.half] * even;
            p11 += alpha[j + trellis.half] * odd;
        }
        paths[label] += p00;
        paths[l01] += p01;
        paths[l10] += p10;
        paths[l11] += p11;
        total += subtotal;
    }
    odds[0] = (paths[2] * step.parity[0] + paths[3] * step.parity[1]) /
              (paths[0] * step.parity[0] + paths[1] * step.parity[1]);
    odds[1] = (paths[1] * step.systematic[0] + paths[3] * step.systematic[1]) /
              (paths[0] * step.systematic[0] + paths[2] * step.systematic[1]);
    return ceiling / total;
}

void start_in_state_zero(Metric* metrics, Index states)
{
    std::fill_n(metrics, states, least - Metric{});
    metrics[0] = ceiling - Metric{};
}

/// `odds` [2 * step] comes in as sign(LLR) exp(-|LLR|) and leaves as extrinsic P(1) / P(0).
void decode(const Trellis& trellis, Index steps, Metric* odds)
{
    static thread_local Scratch<Metric> checkpoint_store, work_store;
    const Index states = trellis.states, windows = (steps + window - 1) / window;
    const Index pitch = states + 2; // the metrics, their scale, and a stagger across cache sets
    Metric* checkpoints = checkpoint_store.get(windows * pitch);
    Metric* alphas = work_store.get((window + 2) * pitch);
    Metric *beta = alphas + window * pitch, *earlier = beta + pitch;

    // Fills `alphas` for one window, and returns the scale owed by the last of them.
    const auto run_window = [&](Index index, Index length) {
        std::copy_n(checkpoints + index * pitch, states, alphas);
        Metric scale = checkpoints[index * pitch + states];
        for (Index i = 0; i + 1 < length; ++i)
            scale = forward(trellis, odds + 2 * (index * window + i), scale, alphas + i * pitch,
                            alphas + (i + 1) * pitch);
        return scale;
    };

    start_in_state_zero(checkpoints, states);
    checkpoints[states] = 1 - Metric{};
    for (Index index = 1; index < windows; ++index) {
        Metric* next = checkpoints + index * pitch;
        next[states] = forward(trellis, odds + 2 * (index * window - 1),
                               run_window(index - 1, window), alphas + (window - 1) * pitch, next);
    }

    start_in_state_zero(beta, states);
    Metric scale = 1 - Metric{};
    for (Index index = windows - 1; index >= 0; --index) {
        const Index length = std::min(window, steps - index * window);
        run_window(index, length);
        for (Index i = length - 1; i >= 0; --i) {
            scale = backward(trellis, odds + 2 * (index * window + i), scale, alphas + i * pitch,
                             beta, earlier);
            std::swap(beta, earlier);
        }
    }
}

} // namespace

void run(Path, const Encode& job)
{
    const Index steps = job.length + job.code.memory;
    for (Index user = 0; user < job.users; ++user) {
        std::uint8_t* coded = job.coded + 2 * steps * user;
        unsigned shift_register = 0;
        for (Index step = 0; step < steps; ++step) {
            shift_register <<= 1;
            if (step < job.length)
                shift_register |= (job.bits[user * job.length + step] & 1) ^
                                  __builtin_parity(shift_register & job.code.feedback);
            const int label = label_of(job.code, shift_register);
            coded[2 * step] = static_cast<std::uint8_t>(label / 2);
            coded[2 * step + 1] = static_cast<std::uint8_t>(label % 2);
        }
    }
}

void run(Path, const Bcjr& job)
{
    static thread_local Scratch<Real> llr_store, odds_store;
    const Trellis trellis(job.code);
    const Index bits = 2 * job.steps, vectors = vectors_for(bits * width);
    for (Index first = 0; first < job.users; first += width) {
        const Index users = std::min(width, job.users - first);
        Real *llr = llr_store.zeros(vectors), *odds = odds_store.get(vectors);
        auto *intrinsic = reinterpret_cast<float*>(llr), *result = reinterpret_cast<float*>(odds);
        const std::int32_t* slots = job.slots + first;

        for (Index bit = 0; bit < bits; ++bit)
            for (Index user = 0; user < users; ++user)
                intrinsic[bit * width + user] = job.llr[slots[bit * job.users + user]];
        for (Index i = 0; i < vectors; ++i) {
            llr[i] = clip(llr[i], -llr_limit, llr_limit);
            const Real smaller = exp(min(llr[i], -llr[i]));
            odds[i] = llr[i] > 0 ? smaller : -smaller;
        }
        decode(trellis, job.steps, reinterpret_cast<Metric*>(odds));
        for (Index i = 0; i < vectors; ++i)
            odds[i] = log(odds[i]);
        for (Index bit = 0; bit < bits; ++bit)
            for (Index user = 0; user < users; ++user)
                job.extrinsic[slots[bit * job.users + user]] = result[bit * width + user];
        for (Index user = 0; user < users; ++user)
            for (Index step = 0; step < job.steps; ++step)
                job.posterior[(first + user) * job.steps + step] =
                    intrinsic[2 * step * width + user] + result[2 * step * width + user];
    }
}

} // namespace gr::mumimo
