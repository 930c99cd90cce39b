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

// State metrics are rescaled to sum to `ceiling` and never fall below `least`, so that a product
// of two stays within single precision and no input can make every state impossible.
constexpr float ceiling = 1e15f, least = 1e-15f;

// The trellis is walked in strides of two steps, which halves the loads and stores that would
// otherwise bound it. Alphas are kept once a window of strides, and recomputed within it to stay
// in the nearest cache.
constexpr Index window = 8;

/// 2 * systematic + parity for a shift register whose bit i is the feedback sum i steps ago.
constexpr int label_of(const Code& code, unsigned shift_register)
{
    return 2 * __builtin_parity(shift_register & code.feedback) +
           __builtin_parity(shift_register & code.forward);
}

/// Branch b leads from state b / 2 to state b % states. A stride needs four states at least.
struct AnyTrellis {
    explicit AnyTrellis(const Code& code) : states(Index{1} << std::max(code.memory, 2))
    {
        for (unsigned branch = 0; branch < 2 * states; ++branch)
            labels[branch] = label_of(code, branch);
    }
    int label(Index branch) const { return labels[branch]; }
    Index states;
    int labels[2 << max_code_memory];
};

/// The paper's code. With its labels known here, the branch metrics stay in registers.
struct PaperTrellis {
    static constexpr Code code{0171, 0133, 6};
    static constexpr Index states = 64;
    static constexpr int label(Index branch) { return label_of(code, unsigned(branch)); }
};

/// The metrics of two states.
struct Pair {
    Metric first, second;
};

/// Loads into a register. Left alone, GCC reads memory again for each use.
MUMIMO_INLINE Metric once(const volatile Metric& metric) { return metric; }

/// One step. Its butterfly j joins states j and j + states / 2 to states 2j and 2j + 1.
template <class Trellis>
class Step
{
public:
    MUMIMO_INLINE Step(const Trellis& trellis, const Metric* odds, Metric scale = 1 - Metric{})
        : trellis_(trellis)
    {
        const Pair systematic = likelihoods(odds[0]), parity = likelihoods(odds[1]);
        gamma_[0] = systematic.first * scale * parity.first;
        gamma_[1] = systematic.first * scale * parity.second;
        gamma_[2] = systematic.second * scale * parity.first;
        gamma_[3] = systematic.second * scale * parity.second;
    }

    MUMIMO_INLINE Pair forward(Index j, Pair alpha) const
    {
        return {
            least + alpha.first * gamma_[label(j, 0, 0)] + alpha.second * gamma_[label(j, 1, 0)],
            least + alpha.first * gamma_[label(j, 0, 1)] + alpha.second * gamma_[label(j, 1, 1)]};
    }

    /// Also adds the paths through the butterfly to their labels' totals.
    MUMIMO_INLINE Pair backward(Index j, Pair alpha, Pair beta)
    {
        paths_[label(j, 0, 0)] += alpha.first * beta.first;
        paths_[label(j, 0, 1)] += alpha.first * beta.second;
        paths_[label(j, 1, 0)] += alpha.second * beta.first;
        paths_[label(j, 1, 1)] += alpha.second * beta.second;
        return {least + beta.first * gamma_[label(j, 0, 0)] + beta.second * gamma_[label(j, 0, 1)],
                least + beta.first * gamma_[label(j, 1, 0)] + beta.second * gamma_[label(j, 1, 1)]};
    }

    /// Replaces the step's odds by the extrinsic P(1) / P(0) of its two bits.
    MUMIMO_INLINE void conclude(Metric* odds) const
    {
        const Pair systematic = likelihoods(odds[0]), parity = likelihoods(odds[1]);
        odds[0] = (paths_[2] * parity.first + paths_[3] * parity.second) /
                  (paths_[0] * parity.first + paths_[1] * parity.second);
        odds[1] = (paths_[1] * systematic.first + paths_[3] * systematic.second) /
                  (paths_[0] * systematic.first + paths_[2] * systematic.second);
    }

private:
    /// Of 0 and of 1, the larger being 1.
    MUMIMO_INLINE static Pair likelihoods(Metric odds)
    {
        const Metric one = 1 - Metric{};
        return {odds > 0 ? odds : one, odds > 0 ? one : -odds};
    }
    MUMIMO_INLINE int label(Index j, int from, int to) const
    {
        return trellis_.label(2 * j + to + from * trellis_.states);
    }

    const Trellis& trellis_;
    Metric gamma_[4], paths_[4] = {};
};

// Over a stride, states j + i * quarter lead to states 4j + i, for i = 0..3, and to no others.
// Each row of metrics ends with their sum, by which the next stride rescales.

template <class Trellis>
void forward(const Trellis& trellis, const Metric* odds, const Metric* __restrict alpha,
             Metric* __restrict next)
{
    const Index states = trellis.states, quarter = states / 4;
    const Step early(trellis, odds, ceiling / alpha[states]), late(trellis, odds + 2);
    Metric total{};
#pragma GCC unroll 16
    for (Index j = 0; j < quarter; ++j) {
        const Pair a = early.forward(j, {once(alpha[j]), once(alpha[j + 2 * quarter])});
        const Pair b =
            early.forward(j + quarter, {once(alpha[j + quarter]), once(alpha[j + 3 * quarter])});
        const Pair c = late.forward(2 * j, {a.first, b.first});
        const Pair d = late.forward(2 * j + 1, {a.second, b.second});
        next[4 * j] = c.first;
        next[4 * j + 1] = c.second;
        next[4 * j + 2] = d.first;
        next[4 * j + 3] = d.second;
        total += (c.first + c.second) + (d.first + d.second);
    }
    next[states] = total;
}

template <class Trellis>
void backward(const Trellis& trellis, Metric* odds, const Metric* __restrict alpha,
              const Metric* __restrict beta, Metric* __restrict earlier)
{
    const Index states = trellis.states, quarter = states / 4;
    Step early(trellis, odds), late(trellis, odds + 2, ceiling / beta[states]);
    Metric total{};
#pragma GCC unroll 16
    for (Index j = 0; j < quarter; ++j) {
        const Pair from_a{once(alpha[j]), once(alpha[j + 2 * quarter])};
        const Pair from_b{once(alpha[j + quarter]), once(alpha[j + 3 * quarter])};
        const Pair a = early.forward(j, from_a), b = early.forward(j + quarter, from_b);
        const Pair c =
            late.backward(2 * j, {a.first, b.first}, {once(beta[4 * j]), once(beta[4 * j + 1])});
        const Pair d = late.backward(2 * j + 1, {a.second, b.second},
                                     {once(beta[4 * j + 2]), once(beta[4 * j + 3])});
        const Pair e = early.backward(j, from_a, {c.first, d.first});
        const Pair f = early.backward(j + quarter, from_b, {c.second, d.second});
        earlier[j] = e.first;
        earlier[j + quarter] = f.first;
        earlier[j + 2 * quarter] = e.second;
        earlier[j + 3 * quarter] = f.second;
        total += (e.first + e.second) + (f.first + f.second);
    }
    earlier[states] = total;
    early.conclude(odds);
    late.conclude(odds + 2);
}

void start_in_state_zero(Metric* metrics, Index states)
{
    std::fill_n(metrics, states, least - Metric{});
    metrics[0] = metrics[states] = ceiling - Metric{};
}

/// `odds` [4 * stride] comes in as sign(LLR) exp(-|LLR|) and leaves as extrinsic P(1) / P(0).
template <class Trellis>
void decode(const Trellis& trellis, Index strides, Metric* odds)
{
    static thread_local Scratch<Metric> checkpoint_store, work_store;
    const Index states = trellis.states, windows = (strides + window - 1) / window,
                pitch = states + 2;
    Metric* checkpoints = checkpoint_store.get(windows * pitch);
    Metric* work = work_store.get((window + 2) * pitch);
    Metric *beta = work + window * pitch, *earlier = beta + pitch;
    const auto alpha = [&](Index at) {
        return at % window ? work + at % window * pitch : checkpoints + at / window * pitch;
    };

    start_in_state_zero(alpha(0), states);
    for (Index at = 0; at < (windows - 1) * window; ++at)
        forward(trellis, odds + 4 * at, alpha(at), alpha(at + 1));

    start_in_state_zero(beta, states);
    for (Index first = (windows - 1) * window; first >= 0; first -= window) {
        const Index last = std::min(first + window, strides) - 1;
        for (Index at = first; at < last; ++at)
            forward(trellis, odds + 4 * at, alpha(at), alpha(at + 1));
        for (Index at = last; at >= first; --at) {
            backward(trellis, odds + 4 * at, alpha(at), beta, earlier);
            std::swap(beta, earlier);
        }
    }
}

} // namespace

void run(Path, const Encode job)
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

void run(Path, const Bcjr job)
{
    static thread_local Scratch<Real> llr_store, odds_store;
    const bool papers = job.code.feedback == PaperTrellis::code.feedback &&
                        job.code.forward == PaperTrellis::code.forward;
    // The block is padded with one or two steps of certain zeros, to end on a whole stride.
    const Index bits = 2 * job.steps, strides = job.steps / 2 + 1;
    const Index vectors = vectors_for(4 * strides * width);
    for (Index first = 0; first < job.users; first += width) {
        const Index users = std::min(width, job.users - first);
        Real *llr = users < width ? llr_store.zeros(vectors) : llr_store.get(vectors),
             *odds = odds_store.get(vectors);
        auto *intrinsic = reinterpret_cast<float*>(llr), *result = reinterpret_cast<float*>(odds);
        const std::int32_t* slots = job.slots + first;

        const auto each_bit = [&](auto visit) {
            for (Index bit = 0; bit < bits; ++bit)
                if (users == width) // a constant bound, so that the loop unrolls
                    for (Index user = 0; user < width; ++user)
                        visit(bit * width + user, slots[bit * job.users + user]);
                else
                    for (Index user = 0; user < users; ++user)
                        visit(bit * width + user, slots[bit * job.users + user]);
        };

        each_bit([&](Index at, Index slot) { intrinsic[at] = job.llr[slot]; });
        for (Index i = 0; i < vectors; ++i) {
            llr[i] = clip(llr[i], -llr_limit, llr_limit);
            const Real smaller = exp(min(llr[i], -llr[i]));
            odds[i] = llr[i] > 0 ? smaller : -smaller;
        }
        std::fill(result + bits * width, result + 4 * strides * width, 0.0f);
        if (papers)
            decode(PaperTrellis{}, strides, reinterpret_cast<Metric*>(odds));
        else
            decode(AnyTrellis(job.code), strides, reinterpret_cast<Metric*>(odds));
        for (Index i = 0; i < vectors; ++i)
            odds[i] = log(odds[i]);
        each_bit([&](Index at, Index slot) { job.extrinsic[slot] = result[at]; });
        for (Index user = 0; user < users; ++user)
            for (Index step = 0; step < job.steps; ++step)
                job.posterior[(first + user) * job.steps + step] =
                    intrinsic[2 * step * width + user] + result[2 * step * width + user];
    }
}

} // namespace gr::mumimo
