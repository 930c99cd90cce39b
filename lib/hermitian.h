// Solves one Hermitian positive-definite system in each lane.
#pragma once

#include "simd.h"

namespace gr::mumimo
{
inline namespace MUMIMO_NAMESPACE
{

/// Factors A = U^-1 D U^-H with U unit lower triangular, so that A^-1 = U^H D^-1 U.
class HermitianSystem
{
public:
    /// A thread can have one at a time.
    explicit HermitianSystem(Index size) : size_(size)
    {
        static thread_local Scratch<Complex> complex_store;
        static thread_local Scratch<Real> real_store;
        row_ = complex_store.get(size * (size + 3) / 2);
        lower_ = row_ + size;
        inverse_pivot_ = real_store.get(size);
    }

    /// Entry (i, j) of A, for j <= i. After factor(), of U.
    Complex& operator()(Index i, Index j) { return lower_[i * (i + 1) / 2 + j]; }

    void factor()
    {
        auto& a = *this;
        for (Index i = 0; i < size_; ++i) {
            const Real diagonal = a(i, i).re;
            Real pivot = diagonal;
            for (Index j = 0; j < i; ++j) {
                Complex entry = a(i, j);
                for (Index k = 0; k < j; ++k)
                    entry = subtract_product(entry, row_[k], conj(a(j, k)));
                row_[j] = entry;
                a(i, j) = entry * inverse_pivot_[j];
                pivot -= norm(entry) * inverse_pivot_[j];
            }
            // Rounding can eat the whole pivot of a nearly singular matrix.
            inverse_pivot_[i] = 1 / max(pivot, diagonal * 1e-6f);
            a(i, i) = {splat(1.0f), Real{}};
        }
        for (Index i = 1; i < size_; ++i)
            for (Index j = 0; j < i; ++j) {
                Complex entry{};
                for (Index k = j; k < i; ++k)
                    entry = subtract_product(entry, a(i, k), a(k, j));
                a(i, j) = entry;
            }
    }

    /// Replaces x by A^-1 x.
    void solve(Complex* x)
    {
        auto& u = *this;
        for (Index i = 0; i < size_; ++i) {
            Complex total = x[i];
            for (Index j = 0; j < i; ++j)
                total = add_product(total, u(i, j), x[j]);
            row_[i] = total * inverse_pivot_[i];
        }
        for (Index j = 0; j < size_; ++j) {
            Complex total = row_[j];
            for (Index i = j + 1; i < size_; ++i)
                total = add_product(total, conj(u(i, j)), row_[i]);
            x[j] = total;
        }
    }

    /// Calls visit(i, j, entry) for each entry of A^-1 with j <= i.
    template <class Visit>
    MUMIMO_INLINE void each_of_inverse(Visit visit)
    {
        auto& u = *this;
        for (Index i = 0; i < size_; ++i) {
            for (Index k = i; k < size_; ++k)
                row_[k] = conj(u(k, i)) * inverse_pivot_[k];
            for (Index j = 0; j <= i; ++j) {
                Complex entry{};
                for (Index k = i; k < size_; ++k)
                    entry = add_product(entry, row_[k], u(k, j));
                visit(i, j, entry);
            }
        }
    }

private:
    Index size_;
    Complex *lower_, *row_;
    Real* inverse_pivot_;
};

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
