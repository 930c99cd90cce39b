// Square Gray QAM is two independent amplitude axes, each with half of the bits.
#include "simd.h"
#include <gnuradio/mumimo/coding.h>

#include <cmath>

namespace gr::mumimo
{
namespace
{

/// One axis of one symbol in each lane.
template <int bits>
struct Axis {
    static constexpr int levels = 1 << bits;
    Real prior[bits], weight[levels];

    static float amplitude(int level)
    {
        return float(2 * level + 1 - levels) * std::sqrt(1.5f / (levels * levels - 1));
    }
    static bool is_set(int level, int bit) { return (level ^ level >> 1) >> (bits - 1 - bit) & 1; }

    MUMIMO_INLINE Axis(const float* llr, Index stride, Index count)
    {
        for (int bit = 0; bit < bits; ++bit)
            prior[bit] = clip(load(llr + bit * stride, count), -llr_limit, llr_limit);
    }

    /// weight(a) ~ exp(2 a weighted - a^2 precision + the priors of a's set bits)
    MUMIMO_INLINE void weigh(Real precision, Real weighted)
    {
        Real peak = splat(-3e38f);
        for (int level = 0; level < levels; ++level) {
            const float a = amplitude(level);
            weight[level] = 2 * a * weighted - a * a * precision;
            for (int bit = 0; bit < bits; ++bit)
                if (is_set(level, bit))
                    weight[level] += prior[bit];
            peak = max(weight[level], peak);
        }
        for (Real& w : weight)
            w = exp(w - peak);
    }

    /// weight(a) = the product of the priors of a's bits, which takes one exponential for each bit.
    MUMIMO_INLINE void weigh_by_priors()
    {
        std::fill_n(weight, levels, splat(1.0f));
        for (int bit = 0; bit < bits; ++bit) {
            const Real smaller = exp(min(prior[bit], -prior[bit]));
            const Real odds[2] = {prior[bit] > 0 ? smaller : splat(1.0f),
                                  prior[bit] > 0 ? splat(1.0f) : smaller};
            for (int level = 0; level < levels; ++level)
                weight[level] *= odds[is_set(level, bit)];
        }
    }

    MUMIMO_INLINE Real extrinsic(int bit) const
    {
        Real total[2] = {};
        for (int level = 0; level < levels; ++level)
            total[is_set(level, bit)] += weight[level];
        return clip(log(total[1] / total[0]) - prior[bit], -llr_limit, llr_limit);
    }

    /// Returns the mean, and adds the variance to `variance`.
    MUMIMO_INLINE Real moments(Real& variance) const
    {
        Real total{}, mean{}, spread{};
        for (int level = 0; level < levels; ++level) {
            total += weight[level];
            mean += weight[level] * amplitude(level);
        }
        const Real share = 1 / total;
        mean *= share;
        for (int level = 0; level < levels; ++level)
            spread += weight[level] * (amplitude(level) - mean) * (amplitude(level) - mean);
        variance += spread * share;
        return mean;
    }
};

template <int bits>
MUMIMO_INLINE void finish(const Demap& job, Index at, Index count, Axis<bits>& in_phase,
                          Axis<bits>& quadrature)
{
    for (int bit = 0; bit < bits; ++bit) {
        store(job.extrinsic + bit * job.symbols + at, in_phase.extrinsic(bit), count);
        store(job.extrinsic + (bits + bit) * job.symbols + at, quadrature.extrinsic(bit), count);
    }
}

template <int bits>
MUMIMO_INLINE void finish(const SymbolMoments& job, Index at, Index count, Axis<bits>& in_phase,
                          Axis<bits>& quadrature)
{
    const auto write = [&](const GaussiansOut& to) {
        Real variance{};
        store(to.mean + at, {in_phase.moments(variance), quadrature.moments(variance)}, count);
        store(to.variance + at, variance, count);
    };
    write(job.belief);
    in_phase.weigh_by_priors();
    quadrature.weigh_by_priors();
    write(job.from_code);
}

template <int bits = 1, class Job>
void each_symbol(const Job& job)
{
    if constexpr (bits < max_axis_bits)
        if (job.axis_bits > bits)
            return each_symbol<bits + 1>(job);
    for (Index at = 0; at < job.symbols; at += lanes) {
        const Index count = job.symbols - at;
        const Real precision = load(job.evidence.precision + at, count);
        const Complex weighted = load(job.evidence.weighted + at, count);
        Axis<bits> in_phase(job.prior + at, job.symbols, count);
        Axis<bits> quadrature(job.prior + bits * job.symbols + at, job.symbols, count);
        in_phase.weigh(precision, weighted.re);
        quadrature.weigh(precision, weighted.im);
        finish(job, at, count, in_phase, quadrature);
    }
}

} // namespace

void run(Path, const Demap job) { each_symbol(job); }
void run(Path, const SymbolMoments job) { each_symbol(job); }

} // namespace gr::mumimo
