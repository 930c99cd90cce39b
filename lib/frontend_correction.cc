// Undoing what radios do to samples: DC, IQ imbalance, frequency offset and sample rate.
#include "frontend_parts.h"
#include <gnuradio/mumimo/frontend.h>

namespace gr::mumimo
{

void run(Path, const SampleStatistics job)
{
    const Index antennas = job.antennas, step = std::max<Index>(job.length / 256, 1);
    for (Index m = 0; m < antennas; m += lanes) {
        const Index count = antennas - m;
        const Sample* column = job.samples + m;
        const ColumnMoments moments = column_moments(column, job.length, antennas, count);

        Real top = load(column, count).re, bottom = top, on_rails{};
        for (Index i = 0; i < job.length; i += step) {
            const Complex x = load(column + i * antennas, count);
            top = max(top, max(x.re, x.im));
            bottom = min(bottom, min(x.re, x.im));
        }
        float values = 0;
        for (Index i = 0; i < job.length; i += step, values += 2) {
            const Complex x = load(column + i * antennas, count);
            for (const Real axis : {x.re, x.im})
                on_rails += (axis == top) | (axis == bottom) ? splat(1) : Real{};
        }
        Sample* out = job.statistics + m;
        store(out, moments.mean, count);
        store(out + antennas, {moments.variance, Real{}}, count);
        store(out + 2 * antennas, moments.pseudo_variance, count);
        store(out + 3 * antennas, {(on_rails - 2) / values, Real{}}, count);
    }
}

void run(Path, const Derotate job)
{
    const Index antennas = job.antennas;
    Oscillator oscillator(-job.frequency, 0);
    for (Index i = 0; i < job.length; ++i) {
        const Complex turn = oscillator.next();
        for (Index m = 0; m < antennas; m += lanes) {
            const Index count = antennas - m, at = i * antennas + m;
            const Complex x = load(job.samples + at, count) - load(job.dc + m, count);
            store(job.output + at, subtract_product(x, load(job.image + m, count), conj(x)) * turn,
                  count);
        }
    }
}

void run(Path, const Interpolate job)
{
    // The filter is real, so I and Q need not be told apart.
    static thread_local Scratch<float> scratch;
    const Index width = 2 * job.antennas, taps = job.taps;
    float* const filter = scratch.get(taps);
    for (Index o = 0; o < job.outputs; ++o) {
        auto* out = reinterpret_cast<float*>(job.output + o * job.antennas);
        const double position = job.positions[o];
        if (!(position >= 0 && position < double(job.length - taps + 1))) {
            std::fill_n(out, width, 0.0f);
            continue;
        }
        const auto first = Index(position);
        const double fine = (position - double(first)) * double(job.phases);
        const Index phase = std::min(Index(fine), job.phases - 1);
        const float* below = job.bank + phase * taps;
        const Real between = splat(float(fine - double(phase)));
        for (Index t = 0; t < taps; t += lanes) {
            const Real low = load(below + t, taps - t), high = load(below + taps + t, taps - t);
            store(filter + t, low + between * (high - low), taps - t);
        }

        for (Index i = 0; i < width; i += 2 * lanes) {
            const auto* row = reinterpret_cast<const float*>(job.samples) + first * width + i;
            const auto filtered = [&](Index count, Index more) {
                Real total[4] = {}; // one sum alone would wait on the multiplier's latency
                for (Index t = 0; t < taps; t += 2, row += 2 * width) {
                    total[0] += filter[t] * load(row, count);
                    total[1] += filter[t + 1] * load(row + width, count);
                    if (more > 0) {
                        total[2] += filter[t] * load(row + lanes, more);
                        total[3] += filter[t + 1] * load(row + width + lanes, more);
                    }
                }
                store(out + i, total[0] + total[1], count);
                if (more > 0)
                    store(out + i + lanes, total[2] + total[3], more);
            };
            if (width - i >= 2 * lanes)
                filtered(lanes, lanes);
            else
                filtered(width - i, width - i - lanes);
        }
    }
}

} // namespace gr::mumimo
