// Vectors of 16-bit integers, which have twice the lanes of a Real.
#pragma once

#include "simd.h"

namespace gr::mumimo
{
inline namespace MUMIMO_NAMESPACE
{

constexpr Index short_lanes = 2 * lanes;
using Shorts = std::int16_t __attribute__((vector_size(4 * lanes)));
using UnalignedShorts = std::int16_t __attribute__((vector_size(4 * lanes), aligned(2)));

MUMIMO_INLINE Shorts load(const std::int16_t* from)
{
    return *reinterpret_cast<const UnalignedShorts*>(from);
}
MUMIMO_INLINE void store(std::int16_t* to, Shorts x)
{
    *reinterpret_cast<UnalignedShorts*>(to) = x;
}

MUMIMO_INLINE Shorts min(Shorts a, Shorts b) { return a < b ? a : b; }
MUMIMO_INLINE Shorts max(Shorts a, Shorts b) { return a > b ? a : b; }
MUMIMO_INLINE Shorts abs(Shorts x) { return x < 0 ? -x : x; }

/// -x where `sign` is negative, and x elsewhere.
MUMIMO_INLINE Shorts with_sign(Shorts x, Shorts sign)
{
#if MUMIMO_LANES == 8
    return Shorts(_mm256_sign_epi16(__m256i(x), __m256i(sign | 1)));
#else
    return sign < 0 ? -x : x;
#endif
}

/// max(a - b, 0), for a and b that are not negative.
MUMIMO_INLINE Shorts excess(Shorts a, Shorts b)
{
#if MUMIMO_LANES == 16
    return Shorts(_mm512_subs_epu16(__m512i(a), __m512i(b)));
#elif MUMIMO_LANES == 8
    return Shorts(_mm256_subs_epu16(__m256i(a), __m256i(b)));
#else
    return max(a, b) - b;
#endif
}

MUMIMO_INLINE Index sum(Shorts x)
{
    std::int32_t total = 0;
    for (Index lane = 0; lane < short_lanes; ++lane)
        total += x[lane];
    return total;
}

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
