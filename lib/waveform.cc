// Sample-rate kernels, with one column (an antenna, mostly) in each lane.
#include "dft.h"
#include <gnuradio/mumimo/waveform.h>

namespace gr::mumimo
{

void run(Path, const PartialDft& job)
{
    Dft& dft = Dft::of_size(job.size);
    const Real scale = splat(job.scale);
    for (Index column = 0; column < job.columns; column += lanes) {
        const Index count = job.columns - column;
        if (job.inputs < job.size)
            dft.clear();
        for (Index i = 0; i < job.inputs; ++i)
            dft.input(job.positions[i]) = load(job.input + i * job.columns + column, count);
        dft.transform();
        for (Index o = 0; o < job.outputs; ++o)
            store(job.output + o * job.columns + column, dft.forward(job.bins[o]) * scale, count);
    }
}

void run(Path, const Convolve& job)
{
    // Outputs computed together: enough independent sums to hide the multiplier's latency.
    constexpr Index together = 4;
    static thread_local Scratch<Sample> padded_store;
    static thread_local Scratch<Complex> filter_store;
    const Index users = job.users, span = job.taps * users, outputs = job.length + job.taps - 1;
    Sample* padded = padded_store.zeros((outputs + job.taps + together) * users);
    std::copy_n(job.sent, job.length * users, padded + span - users);
    Complex* filter = filter_store.get(span); // oldest sample first

    for (Index m = 0; m < job.antennas; m += lanes) {
        const Index count = job.antennas - m;
        for (Index l = 0; l < job.taps; ++l)
            for (Index n = 0; n < users; ++n)
                filter[(job.taps - 1 - l) * users + n] =
                    load(job.channel + (l * users + n) * job.antennas + m, count);
        for (Index first = 0; first < outputs; first += together) {
            Complex total[together] = {};
            for (Index i = 0; i < span; ++i)
                for (Index o = 0; o < together; ++o)
                    total[o] =
                        add_product(total[o], filter[i], splat(padded[(first + o) * users + i]));
            for (Index o = 0; o < together; ++o)
                if (first + o < outputs)
                    store(job.received + (first + o) * job.antennas + m, total[o], count);
        }
    }
}

void run(Path, const LagCoherence& job)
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
