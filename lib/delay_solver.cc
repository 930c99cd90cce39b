// From evidence in a sub-band to the gains of its paths, with one link in each lane.
#include "simd.h"
#include <gnuradio/mumimo/grid.h>

#include <cmath>

namespace gr::mumimo
{
namespace
{

// Oversampled delays leave some of their combinations unseen. This much diagonal loading keeps the
// condition number within single precision.
constexpr float loading = 4e-6f;

/// L^-1 for B = L D L^H with L unit lower triangular, so that B^-1 = L^-H D^-1 L^-1.
class InverseFactor
{
public:
    MUMIMO_INLINE explicit InverseFactor(Index size) : size_(size)
    {
        static thread_local Scratch<Complex> complex_store;
        static thread_local Scratch<Real> real_store;
        row_ = complex_store.get(size * (size + 3) / 2);
        lower_ = row_ + size;
        pivot_ = real_store.get(2 * size);
    }

    MUMIMO_INLINE Complex& operator()(Index i, Index j) { return lower_[i * (i + 1) / 2 + j]; }
    MUMIMO_INLINE Real inverse_pivot(Index i) const { return pivot_[size_ + i]; }

    /// B has entry(i, j) for j <= i, and no eigenvalue under 1.
    template <class Entry>
    MUMIMO_INLINE void compute(Entry entry)
    {
        auto& l = *this;
        for (Index j = 0; j < size_; ++j) {
            for (Index k = 0; k < j; ++k)
                row_[k] = conj(l(j, k)) * pivot_[k];
            dot_products(
                size_, j, [&](Index k) { return row_[k]; },
                [&](Index i, Index k) { return l(i, k); },
                [&](Index i, Complex known) {
                    const Complex whole = entry(i, j), rest = whole - known;
                    if (i == j) {
                        pivot_[j] = max(rest.re, max(whole.re * loading, 1.0f));
                        pivot_[size_ + j] = 1 / pivot_[j];
                    }
                    l(i, j) = rest * inverse_pivot(j);
                },
                j);
            l(j, j) = {splat(1.0f), Real{}};
        }
        // From L^-1 L = I, a column at a time from the right.
        for (Index j = size_ - 2; j >= 0; --j) {
            for (Index k = j + 1; k < size_; ++k)
                row_[k] = l(k, j);
            Index i = j + 1;
            for (; i + 1 < size_; i += 2) {
                Complex upper{}, lower{-row_[i + 1].re, -row_[i + 1].im};
                for (Index k = j + 1; k <= i; ++k) {
                    upper = subtract_product(upper, l(i, k), row_[k]);
                    lower = subtract_product(lower, l(i + 1, k), row_[k]);
                }
                l(i, j) = upper;
                l(i + 1, j) = lower;
            }
            if (i < size_) {
                Complex total{};
                for (Index k = j + 1; k <= i; ++k)
                    total = subtract_product(total, l(i, k), row_[k]);
                l(i, j) = total;
            }
        }
    }

private:
    Index size_;
    Complex *row_, *lower_;
    Real* pivot_;
};

MUMIMO_INLINE Real square_root(Real x)
{
    for (Index lane = 0; lane < lanes; ++lane)
        x[lane] = std::sqrt(x[lane]);
    return x;
}

} // namespace

// With the prior's deviations r, it solves (I + r A r) u = r matched, and the mean is r u.
MUMIMO_FLATTEN void run(Path, const SolveDelays job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const Index delays = job.delays, links = job.groups * job.antennas;
    InverseFactor factor(delays);
    Complex *lags = complex_store.get(3 * delays), *input = lags + delays, *u = input + delays;
    Real *deviation = real_store.get(5 * delays), *variance = deviation + delays;
    Real* statistics = variance + delays;

    for (Index link = 0; link < links; link += lanes) {
        const Index count = std::min(links - link, lanes);
        Integer group{};
        Real scale{};
        for (Index lane = 0; lane < count; ++lane) {
            group[lane] = std::int32_t((link + lane) / job.antennas);
            scale[lane] = job.antenna_weight[(link + lane) % job.antennas];
        }
        for (Index d = 0; d < delays; ++d)
            deviation[d] = square_root(max(load(job.prior + d * links + link, count), 0.0f));
        std::fill_n(statistics, 3 * delays, Real{});

        for (Index band = 0; band < job.bands; ++band) {
            const Index first = band * delays * links + link;
            for (Index d = 0; d < delays; ++d) {
                Complex lag{};
                for (Index g = group[0]; g <= group[count - 1]; ++g) {
                    const Complex own = splat(job.lags[(band * job.groups + g) * delays + d]);
                    const auto chosen = group == std::int32_t(g);
                    lag = {chosen ? own.re : lag.re, chosen ? own.im : lag.im};
                }
                lags[d] = lag * scale;
                input[d] = load(job.matched + first + d * links, count) * deviation[d];
            }
            factor.compute([&](Index i, Index j) {
                const Complex entry = lags[i - j] * (deviation[i] * deviation[j]);
                return i == j ? Complex{1 + entry.re * (1 + loading), Real{}} : entry;
            });

            std::fill_n(u, delays, Complex{});
            std::fill_n(variance, delays, Real{});
            for (Index i = 0; i < delays; ++i) {
                Complex total{};
                for (Index j = 0; j <= i; ++j)
                    total = add_product(total, factor(i, j), input[j]);
                total = total * factor.inverse_pivot(i);
                for (Index j = 0; j <= i; ++j) {
                    u[j] = add_product(u[j], conj(factor(i, j)), total);
                    variance[j] += norm(factor(i, j)) * factor.inverse_pivot(i);
                }
            }
            for (Index d = 0; d < delays; ++d) {
                store(job.mean + first + d * links, u[d] * deviation[d], count);
                const Real gamma = max(1 - variance[d], 0.0f);
                statistics[d] += norm(u[d]);
                statistics[delays + d] += gamma;
                statistics[2 * delays + d] += gamma * gamma;
            }
        }
        for (Index row = 0; row < 3 * delays; ++row)
            store(job.statistics + row * links + link, statistics[row], count);
    }
}

} // namespace gr::mumimo
