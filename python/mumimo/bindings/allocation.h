// Arrays that start on a cache line. NumPy's do not, which slows wide loads by a third.
#pragma once

#include "arguments.h"

#include <cstring>

namespace gr::mumimo
{

template <bool zeroed>
py::array aligned_array(const std::vector<Index>& shape, const py::object& type)
{
    constexpr Index line = 64;
    const auto dtype = py::dtype::from_args(type);
    require(std::strchr("biufc", dtype.kind()), "dtype must be a number");
    Index bytes = dtype.itemsize();
    for (const Index length : shape)
        require(length >= 0 && !__builtin_mul_overflow(bytes, length, &bytes) &&
                    bytes < PTRDIFF_MAX - line,
                "shape is negative or too large");
    py::array_t<std::uint8_t> owner(bytes + line);
    std::uint8_t* first = owner.mutable_data();
    first += -reinterpret_cast<std::uintptr_t>(first) % line;
    if (zeroed)
        std::memset(first, 0, bytes);
    return py::array(dtype, shape, first, owner);
}

} // namespace gr::mumimo
