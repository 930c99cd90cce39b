// The encoder, and BCJR in the probability domain with one window of a word in each lane.
#include "windows.h"

namespace gr::mumimo
{
namespace
{

// Eight windows at most, which spares the paper's eight users any cut. The upper half of a wider
// vector holds the same windows in the complementary state, with every bit inverted. The code is
// linear, so complementary branches join complementary states, and their labels differ by a
// constant. Only the lower half of the states is then stored and worked on.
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
// otherwise bound it. A window is short enough for its alphas to fit this many bytes.
constexpr Index cache_bytes = 4 << 20;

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
    /// `odds` is [systematic then parity, window].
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

/// Lanes that are not `known` to be in state 0 may be in any.
void start(Metric* row, Index states, Metric known)
{
    const Metric anywhere = splat(ceiling / float(states));
    known = join(known, known);
    std::fill_n(row, sum_at(states), known > 0 ? splat(least) : anywhere);
    row[0] = known > 0 ? join(splat(ceiling), splat(least)) : anywhere;
    row[sum_at(states)] = splat(ceiling);
}

/// `odds` [stride, 4, window] comes in as sign(LLR) exp(-|LLR|), and leaves as extrinsic
/// P(1) / P(0).
template <class Trellis>
void decode(const Trellis& trellis, Index strides, Metric opens, Metric closes, float* odds)
{
    static thread_local Scratch<Metric> metric_store;
    const Index states = trellis.states, pitch = sum_at(states) + 1;
    Metric* alphas = metric_store.get((strides + 2) * pitch);
    Metric *beta = alphas + strides * pitch, *earlier = beta + pitch;

    start(alphas, states, opens);
    for (Index at = 0; at + 1 < strides; ++at)
        forward(trellis, odds + 4 * width * at, alphas + at * pitch, alphas + (at + 1) * pitch);

    start(beta, states, closes);
    for (Index at = strides - 1; at >= 0; --at) {
        for (Index state = 0; at > 1 && state < pitch; state += 64 / sizeof(Metric))
            __builtin_prefetch(alphas + (at - 2) * pitch + state);
        backward(trellis, odds + 4 * width * at, alphas + at * pitch, beta, earlier);
        std::swap(beta, earlier);
    }
}

/// Up to `width` windows, which are decoded together.
struct Batch {
    Batch(const Windows& windows, Index first) : count(std::min(width, windows.count() - first))
    {
        for (Index lane = 0; lane < count; ++lane) {
            window[lane] = windows[first + lane];
            opens[lane] = window[lane].opens;
            closes[lane] = window[lane].closes;
        }
    }

    /// Calls visit(lane, first step, end) over the steps that span(window) gives, in tiles that
    /// stay in the first cache while each lane has its turn.
    template <class Span, class Visit>
    MUMIMO_INLINE void in_tiles(Index steps, Span span, Visit visit) const
    {
        constexpr Index tile = 64;
        for (Index at = 0; at < steps; at += tile)
            for (Index lane = 0; lane < count; ++lane) {
                const auto [first, end] = span(window[lane]);
                visit(lane, std::max(at, first), std::min(at + tile, end));
            }
    }

    Index count;
    Window window[width];
    Metric opens{}, closes{};
};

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
    // A word is padded with two or three steps of certain zeros, to end on a whole stride.
    const Index padded = (job.steps + 3) / 2 * 2, memory = std::max(job.code.memory, 6);
    const Index longest = 2 * cache_bytes / (Index{4 * width} << memory);
    const Windows windows(job.words, padded, 30 * memory, longest, width);
    const Index steps = windows.length(), vectors = vectors_for(2 * steps * width);
    Real *llr = llr_store.zeros(vectors), *odds = odds_store.get(vectors);
    auto *intrinsic = reinterpret_cast<float*>(llr), *result = reinterpret_cast<float*>(odds);
    const auto slots_of = [&](const Window& w) {
        return job.slots + 2 * w.start * job.words + w.word;
    };
    const auto sent = [&](const Window& w) {
        return std::pair{Index{0}, std::min(steps, job.steps - w.start)};
    };
    const auto kept_below = [](Index end) {
        return [end](const Window& w) {
            return std::pair{w.first, std::min(w.end, end - w.start)};
        };
    };

    for (Index first_window = 0; first_window < windows.count(); first_window += width) {
        const Batch batch(windows, first_window);
        batch.in_tiles(steps, sent, [&](Index lane, Index first, Index end) {
            const std::int32_t* slots = slots_of(batch.window[lane]);
#pragma GCC unroll 4
            for (Index bit = 2 * first; bit < 2 * end; ++bit)
                intrinsic[bit * width + lane] = job.llr[slots[bit * job.words]];
        });
        for (Index i = 0; i < vectors; ++i) {
            llr[i] = clip(llr[i], -llr_limit, llr_limit);
            const Real smaller = exp(min(llr[i], -llr[i]));
            odds[i] = llr[i] > 0 ? smaller : -smaller;
        }
        for (Index lane = 0; lane < batch.count; ++lane)
            for (Index bit = 2 * sent(batch.window[lane]).second; bit < 2 * steps; ++bit)
                result[bit * width + lane] = -1e-30f;
        if (papers)
            decode(PaperTrellis{}, steps / 2, batch.opens, batch.closes, result);
        else
            decode(AnyTrellis(job.code), steps / 2, batch.opens, batch.closes, result);
        for (Index i = 0; i < vectors; ++i) {
            odds[i] = log(odds[i]);
            llr[i] += odds[i];
        }
        batch.in_tiles(steps, kept_below(job.steps), [&](Index lane, Index first, Index end) {
            const std::int32_t* slots = slots_of(batch.window[lane]);
#pragma GCC unroll 4
            for (Index bit = 2 * first; bit < 2 * end; ++bit)
                job.extrinsic[slots[bit * job.words]] = result[bit * width + lane];
        });
        batch.in_tiles(steps, kept_below(job.decided), [&](Index lane, Index first, Index end) {
            const Window& window = batch.window[lane];
            float* posterior = job.posterior + window.word * job.decided + window.start;
            for (Index step = first; step < end; ++step)
                posterior[step] = intrinsic[2 * step * width + lane];
        });
    }
}

} // namespace gr::mumimo
