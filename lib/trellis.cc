// The encoder, and BCJR in the probability domain with one user in each lane.
#include "simd.h"
#include <gnuradio/mumimo/coding.h>

namespace gr::mumimo
{
namespace
{

// Eight users at most: a link seldom has the sixteen that would fill a wider vector. Its upper half
// holds the same users in the complementary state, with every bit inverted. The code is linear, so
// complementary branches join complementary states, and their labels differ by a constant. Only
// the lower half of the states is then stored and worked on.
constexpr Index width = lanes < 8 ? lanes : 8, halves = lanes / width;
using Metric = Real;

MUMIMO_INLINE Metric swap_halves(Metric x)
{
    return shuffle(x, x, [](Index i) { return (i + width) % lanes; });
}

/// The lower half of `lower`, and in the upper half that of `upper`.
MUMIMO_INLINE Metric join(Metric lower, Metric upper)
{
    return shuffle(lower, upper, [](Index i) { return i < width ? i : i - width + lanes; });
}

// State metrics are rescaled to sum to `ceiling` and never fall below `least`, so that a product
// of two stays within single precision and no input can make every state impossible.
constexpr float ceiling = 1e15f, least = 1e-15f;

// The trellis is walked in strides of two steps, which halves the loads and stores that would
// otherwise bound it. Alphas that would take more than this many bytes are kept only once a window
// of strides, and recomputed within it.
constexpr Index cache_bytes = 3 << 20;

/// 2 * systematic + parity for a shift register whose bit i is the feedback sum i steps ago.
constexpr int label_of(const Code& code, unsigned shift_register)
{
    return 2 * __builtin_parity(shift_register & code.feedback) +
           __builtin_parity(shift_register & code.forward);
}

/// Branch b leads from state b / 2 to state b % states. A stride needs eight states at least.
struct AnyTrellis {
    explicit AnyTrellis(const Code& code) : states(Index{1} << std::max(code.memory, 3))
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

/// A row has the metrics of the stored states, and then the sum over all states.
constexpr Index sum_at(Index states) { return states / halves; }

/// Of states j and j + states / 2.
MUMIMO_INLINE Pair load_pair(const Metric* row, Index states, Index j)
{
    const Index other = j + states / 2;
    return {once(row[j]),
            halves > 1 ? swap_halves(once(row[states - 1 - other])) : once(row[other])};
}

MUMIMO_INLINE void store_pair(Metric* row, Index states, Index j, Pair pair)
{
    const Index other = j + states / 2;
    row[j] = pair.first;
    row[halves > 1 ? states - 1 - other : other] = swap_halves(pair.second);
}

MUMIMO_INLINE void store_sum(Metric* row, Index states, Metric total)
{
    row[sum_at(states)] = halves > 1 ? total + swap_halves(total) : total;
}

/// One step. Its butterfly j joins states j and j + states / 2 to states 2j and 2j + 1.
template <class Trellis>
class Step
{
public:
    /// `odds` is [systematic then parity, user].
    MUMIMO_INLINE Step(const Trellis& trellis, const float* odds, Metric scale = 1 - Metric{})
        : trellis_(trellis)
    {
        const Pair systematic = likelihoods(odds, complement() & 2);
        const Pair parity = likelihoods(odds + width, complement() & 1);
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
    MUMIMO_INLINE void conclude(float* odds) const
    {
        const Pair systematic = likelihoods(odds, false), parity = likelihoods(odds + width, false);
        const auto share = [&](Pair other, int with_zero, int with_one) {
            return total(with_zero) * other.first + total(with_one) * other.second;
        };
        store(odds, share(parity, 2, 3) / share(parity, 0, 1), width);
        store(odds + width, share(systematic, 1, 3) / share(systematic, 0, 2), width);
    }

private:
    /// Of 0 and of 1, the larger being 1. `inverted` swaps them for the complementary states.
    MUMIMO_INLINE static Pair likelihoods(const float* bit_odds, bool inverted)
    {
        const Metric one = 1 - Metric{}, given = load(bit_odds, width);
        const Metric odds = join(given, inverted ? -given : given);
        return {odds > 0 ? odds : one, odds > 0 ? one : -odds};
    }
    /// What a complementary branch's label differs by.
    MUMIMO_INLINE int complement() const { return trellis_.label(2 * trellis_.states - 1); }
    MUMIMO_INLINE Metric total(int label) const
    {
        return halves > 1 ? paths_[label] + swap_halves(paths_[label ^ complement()])
                          : paths_[label];
    }
    MUMIMO_INLINE int label(Index j, int from, int to) const
    {
        return trellis_.label(2 * j + to + from * trellis_.states);
    }

    const Trellis& trellis_;
    Metric gamma_[4], paths_[4] = {};
};

// Over a stride, states j + i * quarter lead to states 4j + i, for i = 0..3, and to no others.
// Each stride rescales by the sum of the metrics that it starts from.

template <class Trellis>
void forward(const Trellis& trellis, const float* odds, const Metric* __restrict alpha,
             Metric* __restrict next)
{
    const Index states = trellis.states, quarter = states / 4;
    const Step early(trellis, odds, ceiling * reciprocal(alpha[sum_at(states)]));
    const Step late(trellis, odds + 2 * width);
    Metric total{};
#pragma GCC unroll 16
    for (Index j = 0; j < quarter / halves; ++j) {
        const Pair a = early.forward(j, load_pair(alpha, states, j));
        const Pair b = early.forward(j + quarter, load_pair(alpha, states, j + quarter));
        const Pair c = late.forward(2 * j, {a.first, b.first});
        const Pair d = late.forward(2 * j + 1, {a.second, b.second});
        next[4 * j] = c.first;
        next[4 * j + 1] = c.second;
        next[4 * j + 2] = d.first;
        next[4 * j + 3] = d.second;
        total += (c.first + c.second) + (d.first + d.second);
    }
    store_sum(next, states, total);
}

template <class Trellis>
void backward(const Trellis& trellis, float* odds, const Metric* __restrict alpha,
              const Metric* __restrict beta, Metric* __restrict earlier)
{
    const Index states = trellis.states, quarter = states / 4;
    Step early(trellis, odds);
    Step late(trellis, odds + 2 * width, ceiling * reciprocal(beta[sum_at(states)]));
    Metric total{};
#pragma GCC unroll 16
    for (Index j = 0; j < quarter / halves; ++j) {
        const Pair from_a = load_pair(alpha, states, j);
        const Pair from_b = load_pair(alpha, states, j + quarter);
        const Pair a = early.forward(j, from_a), b = early.forward(j + quarter, from_b);
        const Pair c =
            late.backward(2 * j, {a.first, b.first}, {once(beta[4 * j]), once(beta[4 * j + 1])});
        const Pair d = late.backward(2 * j + 1, {a.second, b.second},
                                     {once(beta[4 * j + 2]), once(beta[4 * j + 3])});
        const Pair e = early.backward(j, from_a, {c.first, d.first});
        const Pair f = early.backward(j + quarter, from_b, {c.second, d.second});
        store_pair(earlier, states, j, e);
        store_pair(earlier, states, j + quarter, f);
        total += (e.first + e.second) + (f.first + f.second);
    }
    store_sum(earlier, states, total);
    early.conclude(odds);
    late.conclude(odds + 2 * width);
}

void start_in_state_zero(Metric* row, Index states)
{
    std::fill_n(row, sum_at(states), splat(least));
    row[0] = join(splat(ceiling), splat(least));
    row[sum_at(states)] = splat(ceiling);
}

/// `odds` [stride, 4, user] comes in as sign(LLR) exp(-|LLR|) and leaves as extrinsic P(1) / P(0).
template <class Trellis>
void decode(const Trellis& trellis, Index strides, float* odds)
{
    static thread_local Scratch<Metric> checkpoint_store, work_store;
    const Index states = trellis.states, pitch = sum_at(states) + 1;
    const Index window = strides * pitch * Index{sizeof(Metric)} > cache_bytes ? 8 : 1;
    const Index windows = (strides + window - 1) / window;
    Metric* checkpoints = checkpoint_store.get(windows * pitch);
    Metric* work = work_store.get((window + 2) * pitch);
    Metric *beta = work + window * pitch, *earlier = beta + pitch;
    const auto alpha = [&](Index at) {
        return at % window ? work + at % window * pitch : checkpoints + at / window * pitch;
    };
    const auto odds_of = [&](Index at) { return odds + 4 * width * at; };

    start_in_state_zero(alpha(0), states);
    for (Index at = 0; at < (windows - 1) * window; ++at)
        forward(trellis, odds_of(at), alpha(at), alpha(at + 1));

    start_in_state_zero(beta, states);
    for (Index first = (windows - 1) * window; first >= 0; first -= window) {
        const Index last = std::min(first + window, strides) - 1;
        for (Index at = first; at < last; ++at)
            forward(trellis, odds_of(at), alpha(at), alpha(at + 1));
        for (Index at = last; at >= first; --at) {
            backward(trellis, odds_of(at), alpha(at), beta, earlier);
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
    // The block is padded with two or three steps of certain zeros, to end on a whole stride.
    const Index bits = 2 * job.steps, strides = (job.steps + 3) / 2;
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
        std::fill(result + bits * width, result + 4 * strides * width, -1e-30f);
        if (papers)
            decode(PaperTrellis{}, strides, result);
        else
            decode(AnyTrellis(job.code), strides, result);
        for (Index i = 0; i < vectors; ++i)
            odds[i] = log(odds[i]);
        each_bit([&](Index at, Index slot) { job.extrinsic[slot] = result[at]; });
        for (Index step = 0; step < job.decided; ++step)
            for (Index user = 0; user < users; ++user)
                job.posterior[(first + user) * job.decided + step] =
                    intrinsic[2 * step * width + user] + result[2 * step * width + user];
    }
}

} // namespace gr::mumimo
