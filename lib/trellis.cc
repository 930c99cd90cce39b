// The BCJR in the probability domain with one window of a word in each lane.
#include "windows.h"

#include <array>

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

/// A step's systematic and parity odds, each in the lower half of a vector.
MUMIMO_INLINE Pair load_odds(const float* odds)
{
    const Metric first = load(odds);
    return {first, halves > 1 ? swap_halves(first) : load(odds + width)};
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
        const Pair given = load_odds(odds);
        const Pair systematic = likelihoods(given.first, complement() & 2);
        const Pair parity = likelihoods(given.second, complement() & 1);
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
        const Pair given = load_odds(odds);
        const Pair systematic = likelihoods(given.first, false),
                   parity = likelihoods(given.second, false);
        const auto share = [&](Pair other, int with_zero, int with_one) {
            return total(with_zero) * other.first + total(with_one) * other.second;
        };
        const Pair ones{share(parity, 2, 3), share(systematic, 1, 3)};
        const Pair zeros{share(parity, 0, 1), share(systematic, 0, 2)};
        store(odds, join(ones.first, ones.second) / join(zeros.first, zeros.second));
        if (halves == 1)
            store(odds + width, ones.second / zeros.second);
    }

private:
    /// Of 0 and of 1, the larger being 1. `inverted` swaps them for the complementary states.
    MUMIMO_INLINE static Pair likelihoods(Metric given, bool inverted)
    {
        const Metric one = 1 - Metric{};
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
        backward(trellis, odds + 4 * width * at, alphas + at * pitch, beta, earlier);
        std::swap(beta, earlier);
    }
}

/// The windows that are decoded together. Spare lanes repeat the last.
struct Batch {
    Batch(const Windows& windows, Index first)
    {
        for (Index lane = 0; lane < width; ++lane) {
            window[lane] = windows[std::min(first + lane, windows.count() - 1)];
            opens[lane] = window[lane].opens;
            closes[lane] = window[lane].closes;
        }
    }

    /// Calls visit(lane, at) for each `at` of the range that span(window) gives. Where the lanes'
    /// ranges overlap they advance together, in the order of memory.
    template <class Span, class Visit>
    __attribute__((noinline)) void for_each(Span span, Visit visit) const
    {
        Index first = 0, end = INT32_MAX;
        for (const Window& w : window) {
            first = std::max(first, span(w).first);
            end = std::min(end, span(w).second);
        }
        end = std::max(first, end);
        for (Index at = first; at < end; ++at)
#pragma GCC unroll 8
            for (Index lane = 0; lane < width; ++lane)
                visit(lane, at);
        for (Index lane = 0; lane < width; ++lane) {
            const auto [own_first, own_end] = span(window[lane]);
            for (Index at = own_first; at < std::min(first, own_end); ++at)
                visit(lane, at);
            for (Index at = end; at < own_end; ++at)
                visit(lane, at);
        }
    }

    Window window[width];
    Metric opens{}, closes{};
};

} // namespace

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
    // Ranges within a window: of its coded bits, those of them that count, and its decisions.
    const auto sent = [=](const Window& w) {
        return std::pair{Index{0}, 2 * std::min(steps, job.steps - w.start)};
    };
    const auto kept = [=](const Window& w) {
        return std::pair{2 * w.first, 2 * std::min(w.end, job.steps - w.start)};
    };
    const auto decided = [=](const Window& w) {
        return std::pair{w.first, std::min(w.end, job.decided - w.start)};
    };

    for (Index first = 0; first < windows.count(); first += width) {
        const Batch batch(windows, first);
        std::array<const std::int32_t*, width> slots;
        std::array<Index, width> decisions;
        for (Index lane = 0; lane < width; ++lane) {
            const Window& window = batch.window[lane];
            slots[lane] = job.slots + 2 * window.start * job.words + window.word;
            decisions[lane] = window.word * job.decided + window.start;
        }
        batch.for_each(sent, [=](Index lane, Index bit) {
            intrinsic[bit * width + lane] = job.llr[slots[lane][bit * job.words]];
        });
        for (Index i = 0; i < vectors; ++i) {
            llr[i] = clip(llr[i], -llr_limit, llr_limit);
            const Real smaller = exp(min(llr[i], -llr[i]));
            odds[i] = llr[i] > 0 ? smaller : -smaller;
        }
        for (Index lane = 0; lane < width; ++lane)
            for (Index bit = sent(batch.window[lane]).second; bit < 2 * steps; ++bit)
                result[bit * width + lane] = -1e-30f;
        if (papers)
            decode(PaperTrellis{}, steps / 2, batch.opens, batch.closes, result);
        else
            decode(AnyTrellis(job.code), steps / 2, batch.opens, batch.closes, result);
        for (Index i = 0; i < vectors; ++i) {
            odds[i] = log(odds[i]);
            llr[i] += odds[i];
        }
        batch.for_each(kept, [=](Index lane, Index bit) {
            job.extrinsic[slots[lane][bit * job.words]] = result[bit * width + lane];
        });
        batch.for_each(decided, [=](Index lane, Index step) {
            job.posterior[decisions[lane] + step] = intrinsic[2 * step * width + lane];
        });
    }
}

} // namespace gr::mumimo
