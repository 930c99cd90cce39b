// Segments are runs of symbols that share a Gram matrix.
#pragma once

#include "arguments.h"

#include <algorithm>
#include <functional>

namespace gr::mumimo
{

/// The symbol after each segment (axis G), checked against the symbols (axis T).
inline const std::int32_t* segment_ends(Arguments& a, Array ends)
{
    const auto* first = a.indices(ends, "ends", "G", a['T'] + 1);
    const auto* last = first + a['G'];
    require(first[0] > 0 && last[-1] == a['T'] &&
                std::adjacent_find(first, last, std::greater_equal<>()) == last,
            "ends must rise to the number of symbols");
    return first;
}

} // namespace gr::mumimo
