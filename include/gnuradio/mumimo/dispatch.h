// Run-time choice of instruction set.
//
// A kernel is a struct that describes one job on row-major arrays, and a function `run` that is
// compiled once for each SIMD path. No kernel checks its arguments: the bindings do. A NaN in a
// float array may spread to the results, but never decides which memory is touched.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::mumimo
{

using Index = std::ptrdiff_t;
using Sample = std::complex<float>;

/// Bits on each axis of the largest constellation.
constexpr int max_axis_bits = 4;

struct Baseline {
}; // SSE2 or NEON: whatever the compiler targets by default
struct Avx2 {
};
struct Avx512 {
};

// Jobs go by value: the compiler then knows that no store to an array changes their fields.
#define MUMIMO_KERNEL(Job)                                                                         \
    void run(Baseline, Job job);                                                                   \
    void run(Avx2, Job job);                                                                       \
    void run(Avx512, Job job)

enum class Simd { baseline, avx2, avx512 };

/// The paths that this processor can run, slowest first.
std::vector<std::string> simd_paths();
std::string simd_path();
/// Throws std::invalid_argument for a name that is not among simd_paths().
void use_simd_path(const std::string& name);
Simd active_simd();

/// Treats subnormal numbers as zero while it lives: they cost some processors 100 cycles each.
class FlushSubnormals
{
public:
    FlushSubnormals();
    ~FlushSubnormals();
    FlushSubnormals(const FlushSubnormals&) = delete;
    FlushSubnormals& operator=(const FlushSubnormals&) = delete;

private:
    [[maybe_unused]] unsigned saved_ = 0;
};

template <class Job>
void dispatch(const Job& job)
{
    const FlushSubnormals guard;
#ifdef MUMIMO_X86
    if (active_simd() == Simd::avx512)
        return run(Avx512{}, job);
    if (active_simd() == Simd::avx2)
        return run(Avx2{}, job);
#endif
    run(Baseline{}, job);
}

/// Gaussians by their moments.
template <class Mean = const Sample, class Variance = const float>
struct Gaussians {
    Mean* mean;
    Variance* variance;
};
using GaussiansIn = Gaussians<>;
using GaussiansOut = Gaussians<Sample, float>;

/// Gaussians as precision and precision * mean, so that "nothing known" is a pair of zeros.
template <class Precision = const float, class Weighted = const Sample>
struct Naturals {
    Precision* precision;
    Weighted* weighted;
};
using NaturalsIn = Naturals<>;
using NaturalsOut = Naturals<float, Sample>;

} // namespace gr::mumimo
