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

/// Solves B u = input for B = I + r A r, where r are the prior's deviations. It keeps L^-1 for
/// B = L D L^H with L unit lower triangular, so that B^-1 = L^-H D^-1 L^-1.
class DelaySystem
{
public:
    MUMIMO_INLINE explicit DelaySystem(Index size) : size_(size)
    {
        static thread_local Scratch<Complex> complex_store;
        static thread_local Scratch<Real> real_store;
        row_ = complex_store.get(size * (size + 3) / 2);
        lower_ = row_ + size;
        pivot_ = real_store.get(2 * size);
    }

    /// A is Hermitian Toeplitz, with the first column `lags`.
    MUMIMO_INLINE void factor(const Complex* lags, const Real* deviation)
    {
        compute([&](Index i, Index j) {
            const Complex entry = lags[i - j] * (deviation[i] * deviation[j]);
            return i == j ? Complex{1 + entry.re * (1 + loading), Real{}} : entry;
        });
    }

    MUMIMO_INLINE void solve(const Complex* input, Complex* u)
    {
        auto& l = *this;
        for (Index i = 0; i < size_; ++i) {
            Complex even{}, odd{};
            for (Index j = 0; j < i; j += 2) {
                even = add_product(even, l(i, j), input[j]);
                odd = add_product(odd, l(i, j + 1), input[j + 1]);
            }
            u[i] = (i % 2 ? even + odd : even + odd + input[i]) * inverse_pivot(i);
            for (Index j = 0; j < i; ++j)
                u[j] = add_product(u[j], conj(l(i, j)), u[i]);
        }
    }

    /// 1 - diag(B^-1): how far the evidence determines each gain.
    MUMIMO_INLINE Real gamma(Index j)
    {
        Real variance{};
        for (Index i = j; i < size_; ++i)
            variance += norm((*this)(i, j)) * inverse_pivot(i);
        return max(1 - variance, 0.0f);
    }

private:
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

    Index size_;
    Complex *row_, *lower_;
    Real* pivot_;
};

} // namespace

// The input is r matched, and the mean is r u.
MUMIMO_FLATTEN void run(Path, const SolveDelays job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const Index delays = job.delays, links = job.groups * job.antennas;
    DelaySystem system(delays);
    Complex *lags = complex_store.get(3 * delays), *input = lags + delays, *u = input + delays;
    Real *deviation = real_store.get(4 * delays), *statistics = deviation + delays;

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
            system.factor(lags, deviation);
            system.solve(input, u);
            for (Index d = 0; d < delays; ++d) {
                store(job.mean + first + d * links, u[d] * deviation[d], count);
                const Real gamma = system.gamma(d);
                statistics[d] += norm(u[d]);
                statistics[delays + d] += gamma;
                statistics[2 * delays + d] += gamma * gamma;
            }
        }
        for (Index row = 0; row < 3 * delays; ++row)
            store(job.statistics + row * links + link, statistics[row], count);
    }
}

// Here each lane has one stream's sub-band, and the antennas take turns. Where those are too few to
// fill a vector, several lanes have the same one and share its antennas.
MUMIMO_FLATTEN void run(Path, const SolveSharedDelays job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const Index delays = job.delays, streams = job.streams, antennas = job.antennas;
    DelaySystem system(delays);
    Complex *lags = complex_store.zeros(3 * delays), *input = lags + delays, *u = input + delays;
    Real *deviation = real_store.zeros(2 * delays), *energy = deviation + delays;
    std::fill_n(job.statistics, 3 * delays * streams, 0.0f);

    Index copies = std::max<Index>(lanes / (job.bands * streams), 1);
    while (antennas % copies)
        --copies;
    const Index systems = job.bands * streams * copies, turns = antennas / copies;

    for (Index first = 0; first < systems; first += lanes) {
        const Index count = std::min(systems - first, lanes);
        Index stream[lanes], start[lanes];
        for (Index lane = 0; lane < count; ++lane) {
            const Index band = (first + lane) / copies / streams, copy = (first + lane) % copies;
            stream[lane] = (first + lane) / copies % streams;
            start[lane] = (band * delays * streams + stream[lane]) * antennas + copy * turns;
        }
        const auto each = [&](auto visit) {
            for (Index d = 0; d < delays; ++d)
                for (Index lane = 0; lane < count; ++lane)
                    visit(d, lane);
        };
        const auto set = [](Complex& vector, Index lane, Sample value) {
            reinterpret_cast<float*>(&vector.re)[lane] = value.real();
            reinterpret_cast<float*>(&vector.im)[lane] = value.imag();
        };
        each([&](Index d, Index lane) {
            set(lags[d], lane, job.lags[(first + lane) / copies * delays + d]);
            deviation[d][lane] = std::sqrt(std::max(job.prior[d * streams + stream[lane]], 0.0f));
        });
        system.factor(lags, deviation);

        std::fill_n(energy, delays, Real{});
        for (Index m = 0; m < turns; ++m) {
            const auto place = [&](Index d, Index lane) {
                return start[lane] + d * streams * antennas + m;
            };
            each([&](Index d, Index lane) { set(input[d], lane, job.matched[place(d, lane)]); });
            for (Index d = 0; d < delays; ++d)
                input[d] = input[d] * deviation[d];
            system.solve(input, u);
            for (Index d = 0; d < delays; ++d) {
                energy[d] += norm(u[d]);
                u[d] = u[d] * deviation[d];
            }
            each([&](Index d, Index lane) {
                job.mean[place(d, lane)] = {u[d].re[lane], u[d].im[lane]};
            });
        }
        for (Index d = 0; d < delays; ++d) {
            const Real gamma = system.gamma(d), total = gamma * float(turns);
            for (Index lane = 0; lane < count; ++lane) {
                float* sums = job.statistics + d * streams + stream[lane];
                sums[0] += energy[d][lane];
                sums[delays * streams] += total[lane];
                sums[2 * delays * streams] += total[lane] * gamma[lane];
            }
        }
    }
}

} // namespace gr::mumimo
