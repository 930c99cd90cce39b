// The extension module. Each topic's bindings are in the file of its name.
//
// Axes: T symbols, S subcarriers, N users, M antennas, L taps. Braced lists are evaluated in
// order, but a job names its sizes first, so one array is checked beforehand to fix them.
#include "allocation.h"
#include "numpy_version.h"

#include <pybind11/stl.h>

namespace gr::mumimo
{

void bind_coding(py::module_& m);
void bind_detection(py::module_& m);
void bind_estimation(py::module_& m);
void bind_grid(py::module_& m);
void bind_pilots(py::module_& m);
void bind_waveform(py::module_& m);
void bind_channel(py::module_& m);
void bind_frontend(py::module_& m);

PYBIND11_MODULE(_native, m)
{
    require_known_numpy();
    m.def("simd_paths", simd_paths);
    m.def("simd_path", simd_path);
    m.def("use_simd_path", use_simd_path);
    m.def("empty", aligned_array<false>);
    m.def("zeros", aligned_array<true>);
    bind_coding(m);
    bind_detection(m);
    bind_estimation(m);
    bind_grid(m);
    bind_pilots(m);
    bind_waveform(m);
    bind_channel(m);
    bind_frontend(m);
}

} // namespace gr::mumimo
