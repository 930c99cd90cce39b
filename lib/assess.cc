#include "gaussian.h"
#include <gnuradio/mumimo/detection.h>

#include <cmath>

namespace gr::mumimo
{

void run(Path, const Assess job)
{
    Real errors{}, flips{};
    for (Index at = 0; at < job.bits; at += lanes) {
        const Real llr = load(job.llr + at, job.bits - at);
        const Real odds = exp(min(llr, -llr));
        errors += odds / (1 + odds);
        flips +=
            (llr > 0) != (load(job.earlier_llr + at, job.bits - at) > 0) ? splat(1.0f) : Real{};
    }
    const Index empty_lanes = vectors_for(job.bits) * lanes - job.bits; // half an error each
    for (Index lane = lanes - empty_lanes; lane < lanes; ++lane)
        errors[lane] -= 0.5f;
    job.scores[0] = std::max(sum(errors), 0.0f);
    job.scores[1] = sum(flips);
}

void run(Path, const SymbolErrors job)
{
    const int levels = 1 << job.axis_bits;
    const float step = std::sqrt(6.0f / float(levels * levels - 1)), middle = float(levels - 1) / 2;
    const auto nearest = [&](Real x) {
        const Real rank = clip(x * (1 / step) + middle, 0.0f, 2 * middle) + 0.5f;
        return (__builtin_convertvector(__builtin_convertvector(rank, Integer), Real) - middle) *
               step;
    };
    Real lane_number;
    for (Index lane = 0; lane < lanes; ++lane)
        lane_number[lane] = float(lane);
    for (Index n = 0; n < job.streams; ++n) {
        Real by_code{}, its_scatter{}, by_belief{}, from_nearest{};
        for (Index i = 0; i < job.symbols; i += lanes) {
            const Index at = n * job.symbols + i, count = job.symbols - i;
            const Complex estimate = mean_of(load(job.evidence, at, count));
            const Gaussian code = load(job.from_code, at, count),
                           belief = load(job.belief, at, count);
            const Real distance = norm(estimate - code.mean);
            by_code += distance - code.variance;
            its_scatter += distance * code.variance;
            by_belief += norm(estimate - belief.mean) + belief.variance;
            const Real error =
                norm(estimate - Complex{nearest(belief.mean.re), nearest(belief.mean.im)});
            from_nearest += lane_number < float(count) ? error : Real{};
        }
        const float share = 1 / float(job.symbols);
        job.errors[n] = sum(by_code) * share;
        job.errors[job.streams + n] = std::sqrt(sum(its_scatter)) * share;
        job.errors[2 * job.streams + n] = sum(by_belief) * share;
        job.errors[3 * job.streams + n] = sum(from_nearest) * share;
    }
}

void run(Path, const DecodedErrors job)
{
    static thread_local Scratch<std::uint8_t> label_store;
    const Index plane = job.streams * job.symbols;
    std::uint8_t* __restrict labels = label_store.zeros(plane);
    for (Index first = 0; first < job.bits * plane; first += plane)
        for (Index i = 0; i < plane; ++i)
            labels[i] = static_cast<std::uint8_t>(
                2 * labels[i] +
                ((job.coded[job.sources[first + i]] ^ job.inversion[first + i]) & 1));
    for (Index n = 0; n < job.streams; ++n) {
        Real total{};
        for (Index i = 0; i < job.symbols; i += lanes) {
            const Index first = n * job.symbols + i, count = std::min(job.symbols - i, lanes);
            float precision[lanes];
            Sample weighted[lanes], sent[lanes];
            for (Index lane = 0; lane < count; ++lane) {
                precision[lane] = job.evidence.precision[job.elements[first + lane]];
                weighted[lane] = job.evidence.weighted[job.elements[first + lane]];
                sent[lane] = job.points[labels[first + lane]];
            }
            total +=
                norm(mean_of({load(precision, count), load(weighted, count)}) - load(sent, count));
        }
        job.errors[n] = sum(total) / float(job.symbols);
    }
}

} // namespace gr::mumimo
