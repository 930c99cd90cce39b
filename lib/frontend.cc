// Finding frames in a stream of samples, with an antenna in each lane.
#include "simd.h"
#include <gnuradio/mumimo/frontend.h>

namespace gr::mumimo
{

void run(Path, const LagCoherence job)
{
    const Real share = splat(1.0f / float(job.run_length));
    for (Index run = 0; run < job.runs; ++run) {
        Complex total{};
        for (Index m = 0; m < job.antennas; m += lanes) {
            const Sample* early = job.samples + run * job.run_length * job.antennas + m;
            const Sample* late = early + job.lag * job.antennas;
            const Index count = job.antennas - m;
            // Measured from the first sample, so that a large DC cancels before it is squared.
            const Complex early_origin = load(early, count), late_origin = load(late, count);
            Complex early_sum{}, late_sum{}, product{};
            Real power{};
            for (Index i = 1; i < job.run_length; ++i) {
                const Complex a = load(early + i * job.antennas, count) - early_origin;
                const Complex b = load(late + i * job.antennas, count) - late_origin;
                early_sum += a;
                late_sum += b;
                product = add_product(product, conj(a), b);
                power += norm(a) + norm(b);
            }
            product = product - conj(early_sum) * late_sum * share;
            power -= (norm(early_sum) + norm(late_sum)) * share;
            const auto live = (power > 1e-36f) & (power < 1e36f);
            const Complex ratio = product * (2 / power);
            total += Complex{live ? ratio.re : Real{}, live ? ratio.im : Real{}};
        }
        job.coherence[run] = sum(total) / float(job.antennas);
    }
}

} // namespace gr::mumimo
