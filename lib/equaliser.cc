// Linear detection on a channel that only turns in phase, with a subcarrier in each lane.
#include "gaussian.h"
#include "hermitian.h"
#include <gnuradio/mumimo/grid.h>

namespace gr::mumimo
{
namespace
{

/// Filters are made for about this many bytes' worth of subcarriers at a time. Each symbol is then
/// one run through memory, where a vector at a time would be a walk down hundreds of columns.
constexpr Index block_bytes = 256 << 10;

/// What one vector of subcarriers is equalised by.
struct Filter {
    static Index size(const Equalise& job)
    {
        return job.streams * (job.antennas + job.streams + 1);
    }

    MUMIMO_INLINE Filter(const Equalise& job, Complex* memory)
        : matching(memory), mixing(matching + job.streams * job.antennas),
          precision(mixing + job.streams * job.streams)
    {
    }

    Complex* matching;  // [antenna, stream]: conj(W)
    Complex* mixing;    // [stream, stream]: from the matched filters to the evidence
    Complex* precision; // [stream], in the real part
};

/// Starts from `matching`.
MUMIMO_FLATTEN void design(const Equalise job, HermitianSystem& system, Complex* gram,
                           Filter filter)
{
    const Index streams = job.streams;
    for (Index n = 0; n < streams; ++n) {
        dot_products(
            n + 1, job.antennas, [&](Index m) { return filter.matching[m * streams + n]; },
            [&](Index j, Index m) { return conj(filter.matching[m * streams + j]); },
            [&](Index j, Complex total) {
                system(n, j) = gram[n * streams + j] = total * splat(job.weight);
            });
        system(n, n).re += 1;
        filter.precision[n] = Complex{};
    }
    system.factor();
    system.each_of_inverse([&](Index i, Index j, Complex entry) {
        filter.mixing[j * streams + i] = conj(entry);
        filter.mixing[i * streams + j] = entry;
        const Real overlap = real_product(entry, gram[i * streams + j]);
        filter.precision[i].re += overlap;
        if (i != j)
            filter.precision[j].re += overlap;
    });
    for (Index n = 0; n < streams; ++n) {
        Complex* row = filter.mixing + n * streams;
        const Real inverse_variance = 1 / row[n].re;
        const Real clean = max(filter.precision[n].re * inverse_variance, 0.0f);
        const Real kept = 1 / (1 + clean * job.distortion[n]);
        filter.precision[n].re = clean * kept;
        for (Index j = 0; j < streams; ++j)
            row[j] = row[j] * (inverse_variance * kept * job.weight);
    }
}

MUMIMO_FLATTEN void apply(const Equalise job, Filter filter, Index t, Index k, Complex* heard)
{
    const Index streams = job.streams, count = job.subcarriers - k;
    const Index plane = job.symbols * job.subcarriers, at = t * job.subcarriers + k;
    Complex* matched = heard + job.antennas;
    for (Index m = 0; m < job.antennas; ++m) {
        prefetch(job.received, m * plane + at + job.subcarriers);
        heard[m] = load(job.received + m * plane + at, count) * splat(job.gain[m]);
    }
    dot_products(
        streams, job.antennas, [&](Index m) { return heard[m]; },
        [&](Index n, Index m) { return filter.matching[m * streams + n]; },
        [&](Index n, Complex total) { matched[n] = total; });
    dot_products(
        streams, streams, [&](Index j) { return matched[j]; },
        [&](Index n, Index j) { return filter.mixing[n * streams + j]; },
        [&](Index n, Complex total) {
            const Complex turn = conj(splat(job.turns[n * job.symbols + t]));
            store(job.evidence, n * plane + at, {filter.precision[n].re, total * turn}, count);
        });
}

} // namespace

void run(Path, const Equalise job)
{
    static thread_local Scratch<Complex> filter_store;
    const Index streams = job.streams, antennas = job.antennas, subcarriers = job.subcarriers;
    const Index size = Filter::size(job);
    const Index vectors = std::max<Index>(block_bytes / (size * Index{sizeof(Complex)}), 1);
    Complex* filters = filter_store.get(vectors * size + streams * (streams + 1) + antennas);
    Complex* work = filters + vectors * size;
    HermitianSystem system(streams);

    for (Index first = 0; first < subcarriers; first += vectors * lanes) {
        const auto each = [&](auto visit) {
            for (Index v = 0, k = first; v < vectors && k < subcarriers; ++v, k += lanes)
                visit(Filter(job, filters + v * size), k, subcarriers - k);
        };
        for (Index n = 0; n < streams; ++n)
            for (Index m = 0; m < antennas; ++m)
                each([&](Filter filter, Index k, Index count) {
                    const Index at = (n * antennas + m) * subcarriers + k;
                    prefetch(job.response, at + 4 * subcarriers);
                    filter.matching[m * streams + n] =
                        conj(load(job.response + at, count)) *
                        load(job.in_band + n * subcarriers + k, count);
                });
        each([&](Filter filter, Index, Index) { design(job, system, work, filter); });
        for (Index t = 0; t < job.symbols; ++t)
            each([&](Filter filter, Index k, Index count) {
                if (job.has_data[t])
                    return apply(job, filter, t, k, work);
                for (Index n = 0; n < streams; ++n)
                    store(job.evidence, (n * job.symbols + t) * subcarriers + k, Natural{}, count);
            });
    }
}

} // namespace gr::mumimo
