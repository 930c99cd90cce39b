// Turns NumPy arrays into pointers, having checked their types, layouts and shapes.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>

#include <array>
#include <string_view>

namespace gr::mumimo
{

namespace py = pybind11;
using Array = const py::array&;
/// The two arrays of a Gaussian or a Natural.
using Pair = const py::tuple&;

inline void require(bool condition, const std::string& problem)
{
    if (!condition)
        throw py::value_error(problem);
}

inline void check_dft_size(Index size)
{
    require(size > 0 && size <= 1 << 16, "size must be 1 to 65536");
}

inline int axis_bits_of(Index bits)
{
    require(bits > 0 && bits % 2 == 0 && bits <= 2 * max_axis_bits,
            "a symbol must have 2, 4, 6 or 8 bits");
    return static_cast<int>(bits / 2);
}

/// The arguments of one call. Axes are named by letters, and a letter has one length throughout.
/// A digit is its own length.
class Arguments
{
public:
    Arguments()
    {
        for (char digit = '1'; digit <= '9'; ++digit)
            fix(digit, digit - '0');
    }

    Index operator[](char axis) const { return lengths_.at(axis); }
    void fix(char axis, Index length) { lengths_.at(axis) = length; }

    template <class T>
    const T* in(py::handle object, const char* name, std::string_view axes)
    {
        return static_cast<const T*>(checked<T>(object, name, axes, false).data());
    }

    template <class T>
    T* out(py::handle object, const char* name, std::string_view axes)
    {
        return static_cast<T*>(checked<T>(object, name, axes, true).mutable_data());
    }

    GaussiansIn gaussians(Pair pair, const char* name, std::string_view axes)
    {
        return {in<Sample>(pair[0], name, axes), in<float>(pair[1], name, axes)};
    }
    GaussiansOut gaussians_out(Pair pair, const char* name, std::string_view axes)
    {
        return {out<Sample>(pair[0], name, axes), out<float>(pair[1], name, axes)};
    }
    NaturalsIn naturals(Pair pair, const char* name, std::string_view axes)
    {
        return {in<float>(pair[0], name, axes), in<Sample>(pair[1], name, axes)};
    }
    NaturalsOut naturals_out(Pair pair, const char* name, std::string_view axes)
    {
        return {out<float>(pair[0], name, axes), out<Sample>(pair[1], name, axes)};
    }

    /// Indices below `limit`. They are copied, so that no output can overwrite them once checked.
    const std::int32_t* indices(Array array, const char* name, std::string_view axes, Index limit)
    {
        const auto* first = in<std::int32_t>(array, name, axes);
        const auto& copy = indices_.emplace_back(first, first + array.size());
        const auto last = static_cast<std::uint32_t>(std::min<Index>(limit - 1, INT32_MAX));
        std::uint32_t signs = 0; // without a comparison, the loop vectorises on any processor
        for (const std::uint32_t index : copy)
            signs |= index | (last - index);
        if (limit < 1 || signs > INT32_MAX)
            fail(name, "must lie in 0.." + std::to_string(limit - 1));
        return copy.data();
    }

    /// Runs the job without the GIL.
    template <class Job>
    void run(const Job& job) const
    {
        const py::gil_scoped_release released;
        dispatch(job);
    }

private:
    [[noreturn]] static void fail(const char* name, const std::string& problem)
    {
        throw py::value_error(std::string(name) + " " + problem);
    }

    template <class T>
    py::array checked(py::handle object, const char* name, std::string_view axes, bool written)
    {
        if (!py::array_t<T, py::array::c_style>::check_(object))
            throw py::type_error(std::string(name) + " must be a C-contiguous array of " +
                                 std::string(py::str(py::dtype::of<T>())));
        auto array = py::reinterpret_borrow<py::array>(object);
        if (reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T))
            fail(name, "must be aligned");
        if (written && !array.writeable())
            fail(name, "must be writeable");
        if (array.ndim() != static_cast<Index>(axes.size()))
            fail(name, "must have " + std::to_string(axes.size()) + " axes");
        for (Index i = 0; i < array.ndim(); ++i) {
            Index& length = lengths_.at(axes[i]);
            if (array.shape(i) == 0)
                fail(name, "must not be empty");
            if (length == 0)
                length = array.shape(i);
            if (length != array.shape(i))
                fail(name, "has " + std::to_string(array.shape(i)) + " along axis " +
                               std::to_string(i) + ", not " + std::to_string(length));
        }
        return held_.emplace_back(array);
    }

    std::array<Index, 128> lengths_{};
    std::vector<py::array> held_;
    std::vector<std::vector<std::int32_t>> indices_;
};

} // namespace gr::mumimo
