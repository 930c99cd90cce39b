// Cuts the code words into overlapping windows, to be decoded side by side in a vector's lanes.
//
// A trellis forgets its past within some constraint lengths. So a window may start from unknown
// states, if the results near its cut ends are left to its neighbours.
#pragma once

#include "simd.h"
#include <gnuradio/mumimo/coding.h>

namespace gr::mumimo
{
inline namespace MUMIMO_NAMESPACE
{

/// 2 * systematic + parity for a shift register whose bit i is the feedback sum i steps ago.
constexpr int label_of(const Code& code, unsigned shift_register)
{
    return 2 * __builtin_parity(shift_register & code.feedback) +
           __builtin_parity(shift_register & code.forward);
}

struct Window {
    Index word, start;  // the first step
    Index first, end;   // the steps whose results count, from `start`
    bool opens, closes; // whether it has the word's first step, and its last
};

class Windows
{
public:
    /// Takes the cut that fills `width` lanes in the fewest steps. A window has an even number of
    /// steps, if the word has, and at most `longest`. It discards `margin` steps at a cut end.
    Windows(Index words, Index steps, Index margin, Index longest, Index width)
        : words_(words), steps_(steps), margin_(margin), per_word_(1)
    {
        while (length_with(per_word_) > longest)
            ++per_word_;
        const auto cost = [&](Index n) { return (words * n + width - 1) / width * length_with(n); };
        for (Index n = per_word_ + 1, last = per_word_ + width; n < last; ++n)
            if (steps > 4 * margin && cost(n) < cost(per_word_))
                per_word_ = n;
    }

    Index count() const { return words_ * per_word_; }
    Index length() const { return length_with(per_word_); }

    Window operator[](Index index) const
    {
        const Index n = index % per_word_, at = start(n);
        const bool opens = n == 0, closes = n + 1 == per_word_;
        const auto border = [&](Index later) {
            return (start(later - 1) + length() + start(later)) / 2;
        };
        return {index / per_word_,
                at,
                opens ? 0 : border(n) - at,
                closes ? length() : border(n + 1) - at,
                opens,
                closes};
    }

private:
    Index length_with(Index n) const
    {
        return n == 1 ? steps_ : 2 * ((steps_ + 2 * margin_ * (n - 1) + 2 * n - 1) / (2 * n));
    }
    Index start(Index n) const { return n ? n * (steps_ - length()) / (per_word_ - 1) : 0; }

    Index words_, steps_, margin_, per_word_;
};

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
