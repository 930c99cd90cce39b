#include <gnuradio/mumimo/dispatch.h>

#include <algorithm>
#include <atomic>
#include <stdexcept>

#ifdef MUMIMO_X86
#include <xmmintrin.h>
#endif

namespace gr::mumimo
{

std::vector<std::string> simd_paths()
{
    std::vector<std::string> paths{"baseline"};
#ifdef MUMIMO_X86
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        paths.emplace_back("avx2");
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
            __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
            paths.emplace_back("avx512");
    }
#endif
    return paths;
}

namespace
{
std::atomic<Simd> active{static_cast<Simd>(simd_paths().size() - 1)};
}

Simd active_simd() { return active; }

std::string simd_path() { return simd_paths()[static_cast<std::size_t>(active_simd())]; }

void use_simd_path(const std::string& name)
{
    const auto paths = simd_paths();
    const auto found = std::find(paths.begin(), paths.end(), name);
    if (found == paths.end())
        throw std::invalid_argument("this processor has no SIMD path '" + name + "'");
    active = static_cast<Simd>(found - paths.begin());
}

#ifdef MUMIMO_X86
FlushSubnormals::FlushSubnormals() : saved_(_mm_getcsr())
{
    constexpr unsigned flush_results = 0x8000, flush_operands = 0x40;
    _mm_setcsr(saved_ | flush_results | flush_operands);
}
FlushSubnormals::~FlushSubnormals() { _mm_setcsr(saved_); }
#else
FlushSubnormals::FlushSubnormals() = default;
FlushSubnormals::~FlushSubnormals() = default;
#endif

} // namespace gr::mumimo
