// Snapshots of the channel, with a pilot in each lane.
#include "simd.h"
#include <gnuradio/mumimo/pilots.h>

namespace gr::mumimo
{

void run(Path, const CorrelatePilots job)
{
    static thread_local Scratch<Sample> heard_store;
    const auto [streams, count, antennas, pilots] = job.shape;
    Sample* heard = heard_store.get(pilots);
    std::fill_n(job.snapshots, streams * count * antennas * pilots, Sample{});
    for (Index m = 0; m < antennas; ++m) {
        Real energy{};
        for (Index j = 0, row = 0; j < count; ++j)
            for (; row < job.ends[j]; ++row) {
                const Sample* line =
                    job.grid + (m * job.symbols + job.symbol[row]) * job.subcarriers;
                for (Index k = 0; k < job.subcarriers; k += lanes)
                    energy += norm(load(line + k, job.subcarriers - k));
                for (Index n = 0; n < streams; ++n) {
                    const std::int32_t* subcarrier = job.subcarrier + n * pilots;
#pragma GCC unroll 4
                    for (Index p = 0; p < pilots; ++p)
                        __builtin_memcpy(heard + p, line + subcarrier[p], sizeof(Sample));
                    const Sample* factors = job.factors + (n * job.rows + row) * pilots;
                    Sample* total = job.snapshots + ((n * count + j) * antennas + m) * pilots;
                    for (Index p = 0; p < pilots; p += lanes)
                        store(total + p,
                              add_product(load(total + p, pilots - p),
                                          load(factors + p, pilots - p),
                                          load(heard + p, pilots - p)),
                              pilots - p);
                }
            }
        job.energy[m] = sum(energy);
    }
}

void run(Path, const SnapshotProducts job)
{
    const Index antennas = job.shape.antennas, pilots = job.shape.pilots;
    for (Index pair = 0; pair < job.pairs; ++pair)
        for (Index m = 0; m < antennas; ++m) {
            const Sample* first = job.snapshots + (job.members[2 * pair] * antennas + m) * pilots;
            const Sample* second =
                job.snapshots + (job.members[2 * pair + 1] * antennas + m) * pilots;
            Complex total{};
            for (Index p = 0; p < pilots; p += lanes)
                total += conj(load(first + p, pilots - p)) * load(second + p, pilots - p);
            job.products[pair * antennas + m] = sum(total);
        }
}

void run(Path, const CombineSnapshots job)
{
    static thread_local Scratch<Sample> sum_store;
    const auto [streams, count, antennas, pilots] = job.shape;
    Sample* sums = sum_store.get(pilots);
    for (Index row = 0; row < streams * job.modes; ++row)
        for (Index m = 0, n = row / job.modes; m < antennas; ++m) {
            for (Index p = 0; p < pilots; p += lanes) {
                Complex total{};
                for (Index j = 0; j < count; ++j) {
                    const Sample* snapshot =
                        job.snapshots + ((n * count + j) * antennas + m) * pilots;
                    total = add_product(total, splat(job.factors[row * count + j]),
                                        load(snapshot + p, pilots - p));
                }
                store(sums + p, total * splat(job.gain[m]), pilots - p);
            }
            Sample* line = job.combined + (row * antennas + m) * job.subcarriers;
            std::fill_n(line, job.subcarriers, Sample{});
            // Backwards, so that of entries with one subcarrier the first counts.
            for (Index p = pilots - 1; p >= 0; --p)
                __builtin_memcpy(line + job.subcarrier[n * pilots + p], sums + p, sizeof(Sample));
        }
}

} // namespace gr::mumimo
