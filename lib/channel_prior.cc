// Learning the channel's prior, with one beam in each lane.
#include "gaussian.h"
#include <gnuradio/mumimo/estimation.h>
#include <gnuradio/mumimo/grid.h>

#include <cmath>
#include <numeric>

namespace gr::mumimo
{
namespace
{

constexpr float least_power = 1e-12f;

MUMIMO_INLINE Gaussian posterior(const Natural& evidence, Real prior)
{
    const Real variance = prior * reciprocal(1 + prior * evidence.precision);
    return {evidence.weighted * variance, variance};
}

/// Circular smoothing by (0.1, 0.8, 0.1) along one axis. Short axes have no beams to spare.
void smooth(float* power, Index beams, Index length, Index stride)
{
    if (length <= 4)
        return;
    for (Index outer = 0; outer < beams; outer += length * stride)
        for (float* line = power + outer; line < power + outer + stride; ++line) {
            const float first = line[0];
            float before = line[(length - 1) * stride];
            for (Index i = 0; i < length; ++i) {
                const float here = line[i * stride];
                const float after = i + 1 < length ? line[(i + 1) * stride] : first;
                line[i * stride] = 0.8f * here + 0.1f * (before + after);
                before = here;
            }
        }
}

} // namespace

void run(Path, const LearnPrior job)
{
    static thread_local Scratch<Natural> evidence_store;
    static thread_local Scratch<Real> energy_store;
    const Index taps = job.taps, users = job.users, beams = job.panels * job.columns * job.rows;
    const Index blocks = vectors_for(beams);
    Natural* evidence = evidence_store.get(blocks * taps);
    Real* energy = energy_store.get(blocks * taps); // E|h|^2

    for (Index n = 0; n < users; ++n) {
        float *power = job.beam_power + n * beams, *pdp = job.pdp + n;
        const auto each = [&](auto visit) {
            for (Index m = 0; m < beams; m += lanes)
                for (Index l = 0; l < taps; ++l)
                    visit(m / lanes * taps + l, (l * users + n) * beams + m, beams - m,
                          load(power + m, beams - m) * pdp[l * users]);
        };
        each([&](Index i, Index at, Index count, Real) {
            evidence[i] = load(job.evidence, at, count);
        });

        for (int step = 0; step < job.steps; ++step) {
            each([&](Index i, Index, Index, Real prior) {
                const Gaussian belief = posterior(evidence[i], prior);
                energy[i] = norm(belief.mean) + belief.variance;
            });
            for (Index m = 0; m < beams; m += lanes) {
                Real total{};
                for (Index l = 0; l < taps; ++l)
                    total += energy[m / lanes * taps + l] * (1 / pdp[l * users]);
                store(power + m, max(total / float(taps), least_power), beams - m);
            }
            if (job.directional) {
                smooth(power, beams, job.rows, 1);
                smooth(power, beams, job.columns, job.rows);
            } else {
                std::fill_n(power, beams, std::accumulate(power, power + beams, 0.0f) / beams);
            }

            float area = 0;
            for (Index l = 0; l < taps; ++l) {
                Real total{};
                for (Index m = 0; m < beams; m += lanes)
                    total += energy[m / lanes * taps + l] *
                             reciprocal(max(load(power + m, beams - m), least_power));
                area += pdp[l * users] = std::max(least_power, sum(total) / beams);
            }
            for (Index l = 0; l < taps; ++l)
                pdp[l * users] /= area;
            for (Index m = 0; m < beams; ++m)
                power[m] *= area;
        }
        each([&](Index i, Index at, Index count, Real prior) {
            store(job.belief, at, posterior(evidence[i], prior), count);
        });
    }
}

void run(Path, const StartPdp job)
{
    static thread_local Scratch<float> excess_store;
    const Index delays = job.delays, streams = job.streams, antennas = job.antennas;
    const float chance = 1 / std::sqrt(float(job.bands * antennas));
    float* excess = excess_store.get(streams * delays);
    for (Index n = 0; n < streams; ++n) {
        float floor = 0;
        for (Index band = 0; band < job.bands; ++band)
            floor += job.precision[band * streams + n] * float(antennas);
        for (Index d = 0; d < delays; ++d) {
            Real energy{};
            for (Index band = 0; band < job.bands; ++band) {
                const Index first = ((band * delays + d) * streams + n) * job.modes * antennas;
                for (Index m = 0; m < antennas; m += lanes)
                    energy += norm(load(job.matched + first + m, antennas - m));
            }
            excess[n * delays + d] = std::max(chance, sum(energy) / floor - 1);
        }
    }
    for (Index n = 0; n < streams; ++n) {
        float area = 0;
        for (Index d = 0; d < delays; ++d) {
            float pooled = 0;
            for (Index j = 0; j < streams; ++j)
                pooled += job.transmitters[j] == job.transmitters[n] ? excess[j * delays + d] : 0;
            area += job.pdp[d * streams + n] = job.nominal[d] * std::pow(pooled, job.sharpening);
        }
        for (Index d = 0; d < delays; ++d)
            job.pdp[d * streams + n] /= area;
    }
}

} // namespace gr::mumimo
