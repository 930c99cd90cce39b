#include "gaussian.h"
#include <gnuradio/mumimo/detection.h>

#include <cmath>

namespace gr::mumimo
{

void run(Path, const Assess job)
{
    Real energy{}, errors{}, changes{}, power{};
    for (Index at = 0; at < job.symbols; at += lanes) {
        energy += norm(mean_of(load(job.evidence, at, job.symbols - at)));
    }
    for (Index at = 0; at < job.bits; at += lanes) {
        const Real llr = load(job.llr + at, job.bits - at);
        const Real odds = exp(min(llr, -llr));
        errors += odds / (1 + odds);
        changes +=
            (llr > 0) != (load(job.earlier_llr + at, job.bits - at) > 0) ? splat(1.0f) : Real{};
    }
    for (Index at = 0; at < job.taps; at += lanes)
        power += norm(load(job.channel + at, job.taps - at));
    const Index empty_lanes =
        vectors_for(job.bits) * lanes - job.bits; // each counted half an error
    for (Index lane = lanes - empty_lanes; lane < lanes; ++lane)
        errors[lane] -= 0.5f;
    job.scores[0] = sum(energy);
    job.scores[1] = sum(errors);
    job.scores[2] = sum(changes);
    job.scores[3] = sum(power);
}

void run(Path, const SymbolQuality job)
{
    const int levels = 1 << job.axis_bits;
    const float step = std::sqrt(6.0f / float(levels * levels - 1)), middle = float(levels - 1) / 2;
    const auto nearest = [&](Real x) {
        const Real rank = clip(x * (1 / step) + middle, 0.0f, 2 * middle) + 0.5f;
        return (__builtin_convertvector(__builtin_convertvector(rank, Integer), Real) - middle) *
               step;
    };
    for (Index n = 0; n < job.users; ++n) {
        Real precision{}, error{};
        for (Index i = 0; i < job.elements; i += lanes) {
            const Index at = n * job.elements + i, count = job.elements - i;
            const Real share = load(job.share + i, count);
            const Natural evidence = load(job.evidence, at, count);
            const Complex belief = load(job.belief + at, count);
            precision += share * evidence.precision;
            error +=
                share * norm(mean_of(evidence) - Complex{nearest(belief.re), nearest(belief.im)});
        }
        job.quality[n] = sum(precision);
        job.quality[job.users + n] = sum(error);
    }
}

} // namespace gr::mumimo
