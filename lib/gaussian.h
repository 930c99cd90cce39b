// Gaussian messages in vectors, and their loads and stores.
#pragma once

#include "simd.h"

namespace gr::mumimo
{
inline namespace MUMIMO_NAMESPACE
{

struct Gaussian {
    Complex mean;
    Real variance;
};

struct Natural {
    Real precision;
    Complex weighted;
};

MUMIMO_INLINE void operator+=(Natural& a, const Natural& b)
{
    a.precision += b.precision;
    a.weighted += b.weighted;
}

MUMIMO_INLINE Complex mean_of(const Natural& x)
{
    return x.weighted * (1 / max(x.precision, 1e-6f));
}

/// Divides one message out of a belief, unless less than the share `least` of its precision is
/// left.
MUMIMO_INLINE Gaussian cavity(const Gaussian& belief, const Natural& message,
                              const Gaussian& fallback, float least)
{
    const Real share = 1 - belief.variance * message.precision, gain = reciprocal(share);
    const Complex mean = (belief.mean - message.weighted * belief.variance) * gain;
    const auto usable = share >= least;
    return {{usable ? mean.re : fallback.mean.re, usable ? mean.im : fallback.mean.im},
            usable ? belief.variance * gain : fallback.variance};
}

template <class M, class V>
MUMIMO_INLINE Gaussian load(const Gaussians<M, V>& from, Index at, Index count)
{
    return {load(from.mean + at, count), load(from.variance + at, count)};
}

template <class P, class W>
MUMIMO_INLINE Natural load(const Naturals<P, W>& from, Index at, Index count)
{
    return {load(from.precision + at, count), load(from.weighted + at, count)};
}

MUMIMO_INLINE void store(const GaussiansOut& to, Index at, const Gaussian& x, Index count)
{
    store(to.mean + at, x.mean, count);
    store(to.variance + at, x.variance, count);
}

MUMIMO_INLINE void store(const NaturalsOut& to, Index at, const Natural& x, Index count)
{
    store(to.precision + at, x.precision, count);
    store(to.weighted + at, x.weighted, count);
}

template <class M, class V>
MUMIMO_INLINE void prefetch(const Gaussians<M, V>& from, Index at)
{
    prefetch(from.mean, at);
    prefetch(from.variance, at);
}

template <class P, class W>
MUMIMO_INLINE void prefetch(const Naturals<P, W>& from, Index at)
{
    prefetch(from.precision, at);
    prefetch(from.weighted, at);
}

/// Adds to the two rows of a [2, antenna] misfit array.
MUMIMO_INLINE void add_misfit(float* misfit, Index antennas, Index at, Real seen, Real expected)
{
    const Index count = antennas - at;
    store(misfit + at, load(misfit + at, count) + seen, count);
    store(misfit + antennas + at, load(misfit + antennas + at, count) + expected, count);
}

/// Noise variances, with a harmless positive value in the lanes past the last antenna.
MUMIMO_INLINE Real load_noise(const float* from, Index count)
{
    const Real noise = load(from, count);
    return noise > 0 ? noise : splat(1.0f);
}

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
