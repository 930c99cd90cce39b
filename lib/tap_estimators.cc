// From evidence on subcarriers to taps, with one link in each lane.
#include "dft.h"
#include "gaussian.h"
#include "hermitian.h"
#include <gnuradio/mumimo/estimation.h>

namespace gr::mumimo
{
namespace
{

/// Leaves Phi taps in dft.forward(bin).
void to_subcarriers(Dft& dft, const Complex* taps, Index count)
{
    dft.transform_first(count, [&](Index l) { return taps[l]; });
}

/// Leaves Phi^H value(k) in dft.backward(tap).
template <class Value>
MUMIMO_INLINE void to_taps(Dft& dft, const Band& band, Value value)
{
    if (band.subcarriers < band.size)
        dft.clear();
    for (Index k = 0; k < band.subcarriers; ++k)
        dft.input(band.bins[k]) = value(k);
    dft.transform();
}

} // namespace

void run(Path, const AddPilots job)
{
    for (Index pilot = 0; pilot < job.pilots; ++pilot)
        for (Index m = 0; m < job.antennas; m += lanes) {
            const Index count = job.antennas - m, at = job.links[pilot] * job.antennas + m;
            const Complex sent = splat(job.values[pilot]);
            const Complex heard = load(job.grid + job.heard_at[pilot] * job.antennas + m, count);
            const Real weight = 1 / load_noise(job.noise + m, count);
            Natural total = load(job.evidence, at, count);
            total += {norm(sent) * weight, conj(sent) * heard * weight};
            store(job.evidence, at, total, count);
        }
}

template <bool whole>
static void run_lanes(const GmpPass job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const Index subcarriers = job.band.subcarriers, taps = job.band.taps, links = job.band.links;
    Dft& dft = Dft::of_size(job.band.size);
    Complex* mean = complex_store.get(2 * taps + subcarriers);
    Complex *echo = mean + taps, *carried = echo + taps;
    Real* weight = real_store.get(subcarriers); // 1 / tau

    for (Index link = 0; link < links; link += lanes) {
        const Index count = left<whole>(links, link);
        Real old_total{}, total{}, weight_sum{}, tau_sum{};
        for (Index l = 0; l < taps; ++l)
            old_total += load(job.taps.variance + l * links + link, count);

        to_taps(dft, job.band, [&](Index k) {
            prefetch(job.epsilon, k * links + link);
            prefetch(job.response, k * links + link);
            const Natural in = load(job.evidence, k * links + link, count);
            const Real shrink = reciprocal(1 + in.precision * old_total);
            weight[k] = in.precision * shrink;
            weight_sum += weight[k];
            tau_sum += reciprocal(max(weight[k], 1e-6f));
            const Complex predicted = load(job.extrinsic + k * links + link, count);
            return carried[k] = (in.weighted - predicted * in.precision) * shrink; // z / tau
        });

        const Real mean_weight = float(subcarriers) / tau_sum;
        for (Index l = 0; l < taps; ++l) {
            const Index at = l * links + link;
            const Gaussian old = load(job.taps, at, count);
            const Complex xi = dft.backward(l) + old.mean * weight_sum -
                               load(job.xi + at, count) * (old.variance * mean_weight);
            const Real prior = load(job.prior_variance + at, count);
            const Real variance = prior / (1 + prior * weight_sum);
            mean[l] = xi * variance;
            echo[l] = old.mean * variance;
            total += variance;
            store(job.xi + at, xi, count);
            store(job.taps, at, {mean[l], variance}, count);
        }

        to_subcarriers(dft, echo, taps);
        for (Index k = 0; k < subcarriers; ++k) {
            prefetch(job.evidence, k * links + link + lanes);
            prefetch(job.extrinsic, k * links + link + lanes);
            Sample* epsilon = job.epsilon + k * links + link;
            const Complex rest =
                dft.forward(job.band.bins[k]) - load(epsilon, count) * (total / float(taps));
            carried[k] = carried[k] * total + rest * weight[k];
            store(epsilon, carried[k], count);
        }
        to_subcarriers(dft, mean, taps);
        for (Index k = 0; k < subcarriers; ++k) {
            const Complex extrinsic = dft.forward(job.band.bins[k]) - carried[k];
            const Natural in = load(job.evidence, k * links + link, count);
            const Real shrink = reciprocal(1 + total * in.precision);
            store(job.extrinsic + k * links + link, extrinsic, count);
            store(job.response, k * links + link,
                  {(extrinsic + in.weighted * total) * shrink, total * shrink}, count);
        }
    }
}

void run(Path, const GmpPass job)
{
    job.band.links % lanes ? run_lanes<false>(job) : run_lanes<true>(job);
}

void run(Path, const MatchTaps job)
{
    const Index links = job.band.links;
    Dft& dft = Dft::of_size(job.band.size);
    for (Index link = 0; link < links; link += lanes) {
        const Index count = links - link;
        Real precision{};
        to_taps(dft, job.band, [&](Index k) {
            const Natural in = load(job.evidence, k * links + link, count);
            prefetch(job.evidence, k * links + link + lanes);
            prefetch(job.response, k * links + link + lanes);
            precision += in.precision;
            return in.weighted - load(job.response + k * links + link, count) * in.precision;
        });
        for (Index l = 0; l < job.band.taps; ++l) {
            const Complex tap = load(job.taps + l * links + link, count);
            store(job.matched, l * links + link, {precision, dft.backward(l) + tap * precision},
                  count);
        }
    }
}

void run(Path, const SolveTaps job)
{
    // Guard bands leave some combinations of taps unseen. This much diagonal loading keeps their
    // condition number within single precision, for a bias of -100 dB.
    constexpr float loading = 1e-5f;
    static thread_local Scratch<Complex> mean_store, lag_store;
    const Index subcarriers = job.band.subcarriers, taps = job.band.taps, links = job.band.links;
    Dft& dft = Dft::of_size(job.band.size);
    HermitianSystem system(taps);
    Complex* mean = mean_store.get(taps);

    for (Index link = 0; link < links; link += lanes) {
        const Index count = links - link;
        to_taps(dft, job.band, [&](Index k) {
            return Complex{load(job.evidence.precision + k * links + link, count), Real{}};
        });
        for (Index i = 0; i < taps; ++i) {
            for (Index j = 0; j <= i; ++j)
                system(i, j) = dft.backward(i - j);
            const Real prior = max(load(job.prior.precision + i * links + link, count), 1e-20f);
            system(i, i).re = system(i, i).re * (1 + loading) + prior;
        }
        to_taps(dft, job.band,
                [&](Index k) { return load(job.evidence.weighted + k * links + link, count); });
        for (Index l = 0; l < taps; ++l)
            mean[l] = dft.backward(l) + load(job.prior.weighted + l * links + link, count);
        system.factor();
        system.solve(mean);

        Complex* lags = lag_store.zeros(taps); // the covariance, summed along its diagonals
        system.each_of_inverse([&](Index i, Index j, Complex entry) {
            lags[i - j] += entry * splat(i == j ? 1.0f : 2.0f);
            if (i == j)
                store(job.taps, i * links + link, {mean[i], entry.re}, count);
        });
        to_subcarriers(dft, mean, taps);
        for (Index k = 0; k < subcarriers; ++k)
            store(job.response.mean + k * links + link, dft.forward(job.band.bins[k]), count);
        to_subcarriers(dft, lags, taps);
        for (Index k = 0; k < subcarriers; ++k)
            store(job.response.variance + k * links + link,
                  max(dft.forward(job.band.bins[k]).re, 0.0f), count);
    }
}

} // namespace gr::mumimo
