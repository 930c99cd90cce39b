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

    Axis() : prior{} {}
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

/// Without priors, and where the noise is small beside the levels' spacing, only the nearest levels
/// count. This is the least precision times spacing squared at which that is assumed.
constexpr float sharp = 4;

template <int bits>
MUMIMO_INLINE Integer is_sharp(Real precision)
{
    const float spacing = 2 * Axis<bits>::amplitude(Axis<bits>::levels / 2);
    return precision * (spacing * spacing) >= sharp;
}

MUMIMO_INLINE bool all(Integer mask) { return sum(mask ? Real{} : splat(1.0f)) == 0; }

/// Max-log LLRs. Gray labels mirror, so each bit is the sign of the axis folded once more.
template <int bits>
MUMIMO_INLINE void nearest_level_llrs(Real precision, Real weighted, Real* llr)
{
    const float spacing = 2 * Axis<bits>::amplitude(Axis<bits>::levels / 2);
    const Real step = precision * (spacing * spacing);
    Real folded = weighted * (2 * spacing);
#pragma GCC unroll 4
    for (int bit = 0; bit < bits; ++bit) {
        const int levels = 1 << (bits - 1 - bit); // on each side of the fold
        const Real distance = max(folded, -folded);
        Real size = distance;
#pragma GCC unroll 8
        for (int level = 1; level < levels; ++level)
            size = max(float(level + 1) * (distance - float(level) * step), size);
        size = min(size, splat(llr_limit));
        llr[bit] = folded > 0 ? size : folded < 0 ? -size : Real{};
        folded = float(levels) * step - distance;
    }
}

/// Returns the mean over the three nearest levels, and adds their variance to `variance`.
template <int bits>
MUMIMO_INLINE Real nearest_level_moments(Real precision, Real weighted, Real& variance)
{
    constexpr float top = Axis<bits>::levels - 1, rounder = 0x1.8p23f;
    const float spacing = 2 * Axis<bits>::amplitude(Axis<bits>::levels / 2);
    const Real step = precision * (spacing * spacing), place = weighted * spacing / step + top / 2;
    const Real nearest = clip(place, 0, top) + rounder - rounder, lean = 2 * (place - nearest);
    const Real below = nearest > 0 ? exp(step * (-lean - 1)) : Real{};
    const Real above = nearest < top ? exp(step * (lean - 1)) : Real{};
    const Real share = 1 / (1 + below + above), shift = (above - below) * share;
    variance += ((above + below) * share - shift * shift) * (spacing * spacing);
    return (nearest + shift - top / 2) * spacing;
}

template <int bits>
MUMIMO_INLINE void without_priors(const Demap& job, Index at, Index count, Real precision,
                                  Complex weighted)
{
    const Integer nearest_suffice = bits == 1 ? ~Integer{} : is_sharp<bits>(precision);
    const bool everywhere = all(nearest_suffice);
    const auto write = [&](Real along_axis, float* to) {
        Real llr[bits];
        nearest_level_llrs<bits>(precision, along_axis, llr);
        if (!everywhere) {
            Axis<bits> axis;
            axis.weigh(precision, along_axis);
            for (int bit = 0; bit < bits; ++bit)
                llr[bit] = nearest_suffice ? llr[bit] : axis.extrinsic(bit);
        }
        for (int bit = 0; bit < bits; ++bit)
            store(to + bit * job.symbols, llr[bit], count);
    };
    write(weighted.re, job.extrinsic + at);
    write(weighted.im, job.extrinsic + bits * job.symbols + at);
}

template <int bits>
MUMIMO_INLINE void without_priors(const SymbolBeliefs& job, Index at, Index count, Real precision,
                                  Complex weighted)
{
    const bool nearest_suffice = all(is_sharp<bits>(precision));
    Real variance{};
    const auto mean = [&](Real along_axis) {
        if (nearest_suffice)
            return nearest_level_moments<bits>(precision, along_axis, variance);
        Axis<bits> axis;
        axis.weigh(precision, along_axis);
        return axis.moments(variance);
    };
    store(job.belief.mean + at, {mean(weighted.re), mean(weighted.im)}, count);
    store(job.belief.variance + at, variance, count);
}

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

template <bool has_priors, int bits = 1, class Job>
MUMIMO_FLATTEN void each_symbol(const Job& job)
{
    if constexpr (bits < max_axis_bits)
        if (job.axis_bits > bits)
            return each_symbol<has_priors, bits + 1>(job);
    for (Index at = 0; at < job.symbols; at += lanes) {
        const Index count = job.symbols - at;
        const Real precision = load(job.evidence.precision + at, count);
        const Complex weighted = load(job.evidence.weighted + at, count);
        if constexpr (has_priors) {
            Axis<bits> in_phase(job.prior + at, job.symbols, count);
            Axis<bits> quadrature(job.prior + bits * job.symbols + at, job.symbols, count);
            in_phase.weigh(precision, weighted.re);
            quadrature.weigh(precision, weighted.im);
            finish(job, at, count, in_phase, quadrature);
        } else {
            without_priors<bits>(job, at, count, precision, weighted);
        }
    }
}

} // namespace

void run(Path, const Demap job) { job.prior ? each_symbol<true>(job) : each_symbol<false>(job); }
void run(Path, const SymbolMoments job) { each_symbol<true>(job); }
void run(Path, const SymbolBeliefs job) { each_symbol<false>(job); }

} // namespace gr::mumimo
