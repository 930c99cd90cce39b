// Before 2.12, pybind11 misreads the types of NumPy 2 without any error, and makes broken arrays.
#pragma once
#include <pybind11/pybind11.h>
#include <string>

namespace gr::mumimo
{

inline void require_known_numpy()
{
    if (PYBIND11_VERSION_MAJOR > 2 || PYBIND11_VERSION_MINOR >= 12)
        return;
    const auto version = pybind11::module_::import("numpy").attr("__version__").cast<std::string>();
    if (std::stoi(version) >= 2)
        throw pybind11::import_error("the kernels were built for NumPy 1, and this is NumPy " +
                                     version + "; build them again with pybind11 2.12 or later");
}

} // namespace gr::mumimo
