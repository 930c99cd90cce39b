// Linear detection on a channel that only turns in phase, with a subcarrier in each lane.
#include "gaussian.h"
#include "hermitian.h"
#include <gnuradio/mumimo/grid.h>

namespace gr::mumimo
{
namespace
{

template <bool whole>
MUMIMO_FLATTEN void equalise_slice(const Equalise job, HermitianSystem& system, Index k)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const Index streams = job.streams, antennas = job.antennas, symbols = job.symbols;
    const Index subcarriers = job.subcarriers, count = left<whole>(subcarriers, k);
    Complex* filter = complex_store.get(streams * (antennas + 2 * streams + 1) + antennas);
    Complex *gram = filter + streams * antennas, *mixing = gram + streams * streams;
    Complex *matched = mixing + streams * streams, *heard = matched + streams;
    Real* precision = real_store.zeros(streams);

    for (Index n = 0; n < streams; ++n) {
        const Real in_band = load(job.in_band + n * subcarriers + k, count);
        for (Index m = 0; m < antennas; ++m) {
            const Index at = (n * antennas + m) * subcarriers + k;
            prefetch(job.response, at + lanes);
            filter[m * streams + n] = conj(load(job.response + at, count)) * in_band;
        }
        dot_products(
            n + 1, antennas, [&](Index m) { return filter[m * streams + n]; },
            [&](Index j, Index m) { return conj(filter[m * streams + j]); },
            [&](Index j, Complex total) {
                system(n, j) = gram[n * streams + j] = total * splat(job.weight);
            });
        system(n, n).re += 1;
    }
    system.factor();
    system.each_of_inverse([&](Index i, Index j, Complex entry) {
        mixing[j * streams + i] = conj(entry);
        mixing[i * streams + j] = entry;
        const Real overlap = real_product(entry, gram[i * streams + j]);
        precision[i] += overlap;
        if (i != j)
            precision[j] += overlap;
    });
    for (Index n = 0; n < streams; ++n) {
        const Real inverse_variance = 1 / mixing[n * streams + n].re;
        const Real clean = max(precision[n] * inverse_variance, 0.0f);
        const Real kept = 1 / (1 + clean * job.distortion[n]);
        precision[n] = clean * kept;
        for (Index j = 0; j < streams; ++j)
            mixing[n * streams + j] =
                mixing[n * streams + j] * (inverse_variance * kept * job.weight);
    }

    for (Index t = 0; t < symbols; ++t) {
        const auto place = [&](Index row) { return (row * symbols + t) * subcarriers + k; };
        if (!job.has_data[t]) {
            for (Index n = 0; n < streams; ++n)
                store(job.evidence, place(n), Natural{}, count);
            continue;
        }
        for (Index m = 0; m < antennas; ++m) {
            prefetch(job.received, place(m) + lanes);
            heard[m] = load(job.received + place(m), count) * splat(job.gain[m]);
        }
        dot_products(
            streams, antennas, [&](Index m) { return heard[m]; },
            [&](Index n, Index m) { return filter[m * streams + n]; },
            [&](Index n, Complex total) { matched[n] = total; });
        dot_products(
            streams, streams, [&](Index j) { return matched[j]; },
            [&](Index n, Index j) { return mixing[n * streams + j]; },
            [&](Index n, Complex total) {
                prefetch(job.evidence, place(n) + lanes);
                store(job.evidence, place(n),
                      {precision[n], total * conj(splat(job.turns[n * symbols + t]))}, count);
            });
    }
}

} // namespace

void run(Path, const Equalise job)
{
    HermitianSystem system(job.streams);
    for (Index k = 0; k < job.subcarriers; k += lanes)
        k + lanes <= job.subcarriers ? equalise_slice<true>(job, system, k)
                                     : equalise_slice<false>(job, system, k);
}

} // namespace gr::mumimo
