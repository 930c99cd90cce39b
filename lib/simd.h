// Vectors of real and complex numbers, as wide as the path being compiled allows.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

#include <algorithm>
#include <utility>

#if MUMIMO_LANES > 4
#include <immintrin.h>
#endif

#define MUMIMO_INLINE inline __attribute__((always_inline))
#define MUMIMO_FLATTEN __attribute__((flatten))

namespace gr::mumimo
{
// A namespace for each path, so that the linker cannot mix one path's helpers into another's.
inline namespace MUMIMO_NAMESPACE
{

using Path = MUMIMO_PATH;
constexpr Index lanes = MUMIMO_LANES;
using Real = float __attribute__((vector_size(4 * lanes)));
using Unsigned = std::uint32_t __attribute__((vector_size(4 * lanes)));
using Integer = std::int32_t __attribute__((vector_size(4 * lanes)));

/// Copied member by member: GCC takes a trivial copy of this size through the stack.
struct Complex {
    Complex() = default;
    MUMIMO_INLINE Complex(Real real, Real imaginary) : re(real), im(imaginary) {}
    MUMIMO_INLINE Complex(const Complex& other) : re(other.re), im(other.im) {}
    MUMIMO_INLINE Complex& operator=(const Complex& other)
    {
        re = other.re;
        im = other.im;
        return *this;
    }
    Real re, im;
};

/// Working memory that a thread keeps between calls. If `get` were inlined, the thread's storage
/// would be looked up again inside hot loops.
template <class T>
class Scratch
{
public:
    __attribute__((noinline)) T* get(Index count)
    {
        if (static_cast<Index>(store_.size()) < count)
            store_.resize(count);
        return store_.data();
    }
    T* zeros(Index count) { return std::fill_n(get(count), count, T{}) - count; }

private:
    std::vector<T> store_;
};

constexpr Index vectors_for(Index count) { return (count + lanes - 1) / lanes; }

MUMIMO_INLINE Real splat(float x) { return x - Real{}; }
MUMIMO_INLINE Complex splat(Sample x) { return {splat(x.real()), splat(x.imag())}; }
/// These two return `b` if `a` is NaN.
MUMIMO_INLINE Real max(Real a, Real b) { return a > b ? a : b; }
MUMIMO_INLINE Real min(Real a, Real b) { return a < b ? a : b; }
MUMIMO_INLINE Real max(Real a, float b) { return max(a, splat(b)); }
MUMIMO_INLINE Real clip(Real x, float low, float high) { return min(max(x, low), splat(high)); }

/// 1 / x to four digits or better, which is plenty for the variance of a message.
MUMIMO_INLINE Real reciprocal(Real x)
{
#if MUMIMO_LANES == 16
    return _mm512_maskz_rcp14_ps(0xffff, x);
#else
    return 1 / x;
#endif
}

MUMIMO_INLINE Real square_root(Real x)
{
    for (Index lane = 0; lane < lanes; ++lane)
        x[lane] = __builtin_sqrtf(x[lane]);
    return x;
}

MUMIMO_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
MUMIMO_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
MUMIMO_INLINE Complex operator*(Complex a, Real b) { return {a.re * b, a.im * b}; }
MUMIMO_INLINE Complex operator*(Complex a, Complex b)
{
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
MUMIMO_INLINE void operator+=(Complex& a, Complex b) { a = a + b; }
MUMIMO_INLINE Complex conj(Complex a) { return {a.re, -a.im}; }
/// Re(a conj(b))
MUMIMO_INLINE Real real_product(Complex a, Complex b) { return a.re * b.re + a.im * b.im; }
MUMIMO_INLINE Real norm(Complex a) { return a.re * a.re + a.im * a.im; }

/// sum + a * b, ordered so that it takes four fused multiply-adds.
MUMIMO_INLINE Complex add_product(Complex sum, Complex a, Complex b)
{
    return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
MUMIMO_INLINE Complex subtract_product(Complex sum, Complex a, Complex b)
{
    return {sum.re - a.re * b.re + a.im * b.im, sum.im - a.re * b.im - a.im * b.re};
}

/// Calls finish(o, sum over j of shared(j) * own(o, j)) for each output o.
/// Several sums advance together, because one alone would wait on the multiplier's latency.
template <Index together = 4, class Shared, class Own, class Finish>
MUMIMO_INLINE void dot_products(Index outputs, Index terms, Shared shared, Own own, Finish finish,
                                Index first = 0)
{
    for (; first + together <= outputs; first += together) {
        Complex total[together] = {};
        for (Index j = 0; j < terms; ++j) {
            const Complex factor = shared(j);
#pragma GCC unroll 4
            for (Index o = 0; o < together; ++o)
                total[o] = add_product(total[o], factor, own(first + o, j));
        }
#pragma GCC unroll 4
        for (Index o = 0; o < together; ++o)
            finish(first + o, total[o]);
    }
    if constexpr (together > 1)
        dot_products<together - 1>(outputs, terms, shared, own, finish, first);
}

template <class Pick, std::size_t... lane>
MUMIMO_INLINE Real shuffle(Real a, Real b, Pick pick, std::index_sequence<lane...>)
{
#ifdef __clang__
    return __builtin_shufflevector(a, b, pick(lane)...);
#else
    return __builtin_shuffle(a, b, Integer{static_cast<std::int32_t>(pick(lane))...});
#endif
}

/// Lane i of the result is lane pick(i) of a and b laid end to end.
template <class Pick>
MUMIMO_INLINE Real shuffle(Real a, Real b, Pick pick)
{
    return shuffle(a, b, pick, std::make_index_sequence<lanes>{});
}

using Unaligned = float __attribute__((vector_size(4 * lanes), aligned(4)));

/// How many of `total` are left from `at`. Knowing that they make `whole` vectors saves a test at
/// every load and store.
template <bool whole>
constexpr Index left(Index total, Index at)
{
    return whole ? lanes : total - at;
}

MUMIMO_INLINE bool is_full(Index count) { return __builtin_expect(count >= lanes, 1); }

/// Loads and stores touch only the first `count` numbers; missing lanes read as zero.
MUMIMO_INLINE Real load(const float* from, Index count = lanes)
{
    if (is_full(count))
        return *reinterpret_cast<const Unaligned*>(from);
    if (count <= 0)
        return Real{};
#if MUMIMO_LANES == 16
    return _mm512_maskz_loadu_ps(static_cast<__mmask16>((1u << count) - 1), from);
#elif MUMIMO_LANES == 8
    return _mm256_maskload_ps(from, __m256i(Integer{0, 1, 2, 3, 4, 5, 6, 7} < int(count)));
#else
    return Real{from[0], count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, 0};
#endif
}

MUMIMO_INLINE void store(float* to, Real x, Index count = lanes)
{
    if (is_full(count))
        *reinterpret_cast<Unaligned*>(to) = x;
    else if (count > 0)
#if MUMIMO_LANES == 16
        _mm512_mask_storeu_ps(to, static_cast<__mmask16>((1u << count) - 1), x);
#else
        for (Index lane = 0; lane < count; ++lane)
            to[lane] = x[lane];
#endif
}

MUMIMO_INLINE Complex load(const Sample* from, Index count = lanes)
{
    const auto* floats = reinterpret_cast<const float*>(from);
    const Real low = is_full(count) ? load(floats) : load(floats, 2 * count);
    const Real high = is_full(count)      ? load(floats + lanes)
                      : 2 * count > lanes ? load(floats + lanes, 2 * count - lanes)
                                          : Real{};
    return {shuffle(low, high, [](Index i) { return 2 * i; }),
            shuffle(low, high, [](Index i) { return 2 * i + 1; })};
}

MUMIMO_INLINE void store(Sample* to, Complex x, Index count = lanes)
{
    auto* floats = reinterpret_cast<float*>(to);
    const Real low = shuffle(x.re, x.im, [](Index i) { return i / 2 + i % 2 * lanes; });
    const Real high = shuffle(x.re, x.im, [](Index i) { return (i + lanes) / 2 + i % 2 * lanes; });
    if (is_full(count)) {
        store(floats, low);
        store(floats + lanes, high);
    } else {
        store(floats, low, 2 * count);
        if (2 * count > lanes)
            store(floats + lanes, high, 2 * count - lanes);
    }
}

/// Asks for the vector at array[at], which may lie past the end. Processors do not foresee a walk
/// down a column, where every step is on another page.
template <class T>
MUMIMO_INLINE void prefetch(const T* array, Index at)
{
    const std::uintptr_t address =
        reinterpret_cast<std::uintptr_t>(array) + std::size_t(at) * sizeof(T);
    for (std::size_t byte = 0; byte < lanes * sizeof(T); byte += 64)
        __builtin_prefetch(reinterpret_cast<const void*>(address + byte), 0, 2);
}

/// Transposes `lanes` vectors in place, by swapping ever smaller blocks across the diagonal.
template <Index width = lanes / 2>
MUMIMO_INLINE void transpose(Real* rows)
{
#pragma GCC unroll 16
    for (Index row = 0; row < lanes; ++row)
        if (!(row & width)) {
            const Real a = rows[row], b = rows[row + width];
            rows[row] = shuffle(a, b, [](Index i) { return i & width ? i - width + lanes : i; });
            rows[row + width] =
                shuffle(a, b, [](Index i) { return i & width ? i + lanes : i + width; });
        }
    if constexpr (width > 1)
        transpose<width / 2>(rows);
}

/// Leaves the total of each group of 2 * width lanes in all of them.
template <Index width>
MUMIMO_INLINE Real fold(Real x)
{
    if constexpr (width == 0)
        return x;
    else
        return fold<width / 2>(x + shuffle(x, x, [](Index i) { return i ^ width; }));
}

MUMIMO_INLINE float sum(Real x) { return fold<lanes / 2>(x)[0]; }

MUMIMO_INLINE Sample sum(Complex x)
{
    constexpr Index half = lanes / 2;
    const Real low = shuffle(x.re, x.im, [](Index i) { return i < half ? i : i + half; });
    const Real high = shuffle(x.re, x.im, [](Index i) { return i < half ? i + half : i + lanes; });
    const Real both = fold<half / 2>(low + high);
    return {both[0], both[half]};
}

constexpr float ln2 = 0.69314718f;

/// e^x to 6 digits, for x <= 0, clipped at -80: 2^n times a Taylor series on |r| < ln(2) / 2.
MUMIMO_INLINE Real exp(Real x)
{
    constexpr float rounder = 0x1.8p23f + 127; // adding it leaves n + 127 in the lowest bits
    x = max(x, -80.0f);
    const Real rounded = x * (1 / ln2) + rounder, r = x - (rounded - rounder) * ln2;
    const Real tail = 1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720)));
    return (1 + r * (1 + r * (0.5f + r * tail))) * Real(Unsigned(rounded) << 23);
}

/// ln x for x clipped to 1e-30..1e30: n ln 2 + 2 artanh((m - 1) / (m + 1)), with m near 1.
MUMIMO_INLINE Real log(Real x)
{
    constexpr std::int32_t root_half = 0x3f3504f3;
    const Integer shifted = Integer(clip(x, 1e-30f, 1e30f)) - root_half;
    const Real m = Real((shifted & 0x7fffff) + root_half);
    const Real s = (m - 1) / (m + 1), s2 = s * s;
    const Real series = s * (2 + s2 * (2.0f / 3 + s2 * (2.0f / 5 + s2 * (2.0f / 7))));
    return __builtin_convertvector(shifted >> 23, Real) * ln2 + series;
}

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
