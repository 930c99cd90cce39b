#include "gaussian.h"
#include <gnuradio/mumimo/coding.h>

namespace gr::mumimo
{

void run(Path, const Assess job)
{
    Real energy{}, errors{}, changes{}, power{};
    for (Index at = 0; at < job.symbols; at += lanes) {
        const Index count = job.symbols - at;
        const Natural evidence = load(job.evidence, at, count);
        const Complex mean = evidence.weighted * (1 / max(evidence.precision, 1e-6f));
        store(job.equalised + at, mean, count);
        energy += norm(mean);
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

} // namespace gr::mumimo
