// What the front end's kernels share: each antenna's moments, and an oscillator.
#pragma once

#include "simd.h"

#include <cmath>
#include <numeric>

namespace gr::mumimo
{
inline namespace MUMIMO_NAMESPACE
{

/// `value` in the lanes whose `power` is neither zero, huge nor NaN, and zero elsewhere.
MUMIMO_INLINE Complex where_live(Real power, Complex value)
{
    const auto live = (power > 1e-36f) & (power < 1e36f);
    return {live ? value.re : Real{}, live ? value.im : Real{}};
}

struct ColumnMoments {
    Complex mean, pseudo_variance;
    Real variance;
};

/// Of `count` columns. Measured from the first row, so that a large DC cancels before it is
/// squared.
MUMIMO_INLINE ColumnMoments column_moments(const Sample* samples, Index length, Index stride,
                                           Index count)
{
    const Complex origin = load(samples, count);
    Complex total{};
    Real in_phase{}, quadrature{}, cross{};
    for (Index i = 1; i < length; ++i) {
        const Complex x = load(samples + i * stride, count) - origin;
        total += x;
        in_phase += x.re * x.re;
        quadrature += x.im * x.im;
        cross += x.re * x.im;
    }
    const Real share = splat(1.0f / float(length));
    const Complex mean = total * share;
    return {origin + mean, Complex{in_phase - quadrature, 2 * cross} * share - mean * mean,
            (in_phase + quadrature) * share - norm(mean)};
}

/// exp(2 pi j frequency n) for n = first, first + 1, ...
class Oscillator
{
public:
    Oscillator(double frequency, Index first)
        : re_(std::cos(2 * M_PI * frequency * double(first))),
          im_(std::sin(2 * M_PI * frequency * double(first))),
          step_re_(std::cos(2 * M_PI * frequency)), step_im_(std::sin(2 * M_PI * frequency))
    {
    }

    MUMIMO_INLINE Complex next()
    {
        const double re = re_, im = im_;
        re_ = re * step_re_ - im * step_im_;
        im_ = re * step_im_ + im * step_re_;
        return {splat(float(re)), splat(float(im))};
    }

private:
    double re_, im_, step_re_, step_im_;
};

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
