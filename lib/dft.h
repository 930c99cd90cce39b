// A mixed-radix FFT that transforms one sequence in each lane.
//
// Library FFTs vectorise along a sequence. Ours are short and come by the hundred side by side,
// so this one needs no shuffle and no transpose, and fuses with the arithmetic around it.
#pragma once

#include "simd.h"

#include <cmath>

namespace gr::mumimo
{
inline namespace MUMIMO_NAMESPACE
{

class Dft
{
public:
    /// One of this thread's three transforms, planned for `size`. Not inlined, like Scratch::get.
    __attribute__((noinline)) static Dft& of_size(Index size, int which = 0)
    {
        static thread_local Dft transforms[3];
        Dft& dft = transforms[which];
        if (dft.size_ != size)
            dft.plan(size);
        return dft;
    }

    void clear() { std::fill(data_.begin(), data_.end(), Complex{}); }
    Complex& input(Index position) { return data_[slot_[position]]; }
    /// sum_i input(i) exp(-2 pi j i bin / size)
    const Complex& forward(Index bin) const { return data_[bin]; }
    /// sum_i input(i) exp(+2 pi j i bin / size)
    const Complex& backward(Index bin) const { return data_[bin ? size_ - bin : 0]; }

    void transform() { run_stages(0, 1); }

    /// Transforms value(0) ... value(count - 1) followed by zeros. While a butterfly has only one
    /// input that is not zero it merely copies it, so the first stages need no arithmetic.
    template <class Value>
    MUMIMO_INLINE void transform_first(Index count, Value value)
    {
        std::size_t stage = 0;
        Index span = 1;
        while (stage < radices_.size() && count * span * radices_[stage] <= size_)
            span *= radices_[stage++];
        for (Index i = 0; i < size_ / span; ++i)
            std::fill_n(&input(i), span, i < count ? value(i) : Complex{});
        run_stages(stage, span);
    }

private:
    void run_stages(std::size_t stage, Index span)
    {
        for (; stage < radices_.size(); span *= radices_[stage++]) {
            const Index radix = radices_[stage], stride = size_ / (span * radix);
            for (Index offset = 0; offset < span; ++offset)
                butterflies(radix, span, offset, offset * stride);
        }
    }

    void plan(Index size)
    {
        size_ = 0; // stays so if an allocation fails
        radices_.clear();
        Index rest = size;
        for (; rest % 4 == 0; rest /= 4)
            radices_.push_back(4);
        for (Index factor = 2; rest > 1; ++factor)
            for (; rest % factor == 0; rest /= factor)
                radices_.push_back(factor);
        terms_.resize(radices_.empty() ? 0 : radices_.back());
        std::reverse(radices_.begin(),
                     radices_.end()); // the slow stages first: they may be skipped
        data_.resize(size);
        slot_.assign(size, 0);
        twiddle_.resize(size);
        for (Index i = 0; i < size; ++i) {
            twiddle_[i] = Sample(std::polar(1.0, -2 * M_PI * double(i) / double(size)));
            Index digits = i, span = size;
            for (auto radix = radices_.rbegin(); radix != radices_.rend(); ++radix) {
                span /= *radix;
                slot_[i] += digits % *radix * span;
                digits /= *radix;
            }
        }
        size_ = size;
    }

    /// All the butterflies of one stage that share their twiddles, exp(-2 pi j turn q / size).
    MUMIMO_INLINE void butterflies(Index radix, Index span, Index offset, Index turn)
    {
        Complex* const data = data_.data();
        const Index size = size_;
        const Complex w1 = splat(twiddle_[turn]);
        if (radix == 4) {
            const Complex w2 = splat(twiddle_[2 * turn]), w3 = splat(twiddle_[3 * turn]);
            for (Index first = offset; first < size; first += 4 * span) {
                Complex* x = data + first;
                const Complex a = x[0], b = x[span] * w1;
                const Complex c = x[2 * span] * w2, d = x[3 * span] * w3;
                const Complex turned{b.im - d.im, d.re - b.re}; // -j (b - d)
                x[0] = (a + c) + (b + d);
                x[span] = (a - c) + turned;
                x[2 * span] = (a + c) - (b + d);
                x[3 * span] = (a - c) - turned;
            }
        } else if (radix == 2) {
            for (Index first = offset; first < size; first += 2 * span) {
                const Complex a = data[first], b = data[first + span] * w1;
                data[first] = a + b;
                data[first + span] = a - b;
            }
        } else {
            for (Index first = offset; first < size; first += radix * span)
                odd_butterfly(data + first, radix, span, turn);
        }
    }

    void odd_butterfly(Complex* x, Index radix, Index span, Index turn)
    {
        for (Index q = 0; q < radix; ++q)
            terms_[q] = x[q * span] * splat(twiddle_[q * turn]);
        for (Index k = 0; k < radix; ++k) {
            Complex total{};
            for (Index q = 0; q < radix; ++q)
                total =
                    add_product(total, terms_[q], splat(twiddle_[q * k % radix * (size_ / radix)]));
            x[k * span] = total;
        }
    }

    Index size_ = 0;
    std::vector<Index> radices_, slot_;
    std::vector<Sample> twiddle_;
    std::vector<Complex> data_, terms_;
};

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
