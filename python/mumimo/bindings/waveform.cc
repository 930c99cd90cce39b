// Each function here has the arguments of its twin in kernels/plain_waveform.py, which documents
// them.
#include "arguments.h"
#include <gnuradio/mumimo/waveform.h>

namespace gr::mumimo
{
namespace
{

void partial_dft(Index size, float scale, Array positions, Array bins, Array values, Array output)
{
    Arguments a;
    check_dft_size(size);
    const auto* input = a.in<Sample>(values, "values", "IC");
    auto* result = a.out<Sample>(output, "output", "OC");
    a.run(PartialDft{size, a['I'], a['O'], a['C'], scale,
                     a.indices(positions, "positions", "I", size),
                     a.indices(bins, "bins", "O", size), input, result});
}

void demodulate(Index size, Array starts, Array bins, Array samples, Array grid)
{
    Arguments a;
    check_dft_size(size);
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    auto* result = a.out<Sample>(grid, "grid", "MTS");
    a.run(Demodulate{size, a['T'], a['S'], a['M'],
                     a.indices(starts, "starts", "T", a['I'] - size + 1),
                     a.indices(bins, "bins", "S", size), input, result});
}

void beam_transform(bool inverse, Array values, Array output)
{
    Arguments a;
    const auto* input = a.in<Sample>(values, "values", "ICR");
    a.run(BeamTransform{a['I'], a['C'], a['R'], inverse, input,
                        a.out<Sample>(output, "output", "ICR")});
}

void column_energy(Array samples, Array energy)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    a.run(ColumnEnergy{a['I'], a['M'], input, a.out<float>(energy, "energy", "M")});
}

} // namespace

void bind_waveform(py::module_& m)
{
    m.def("partial_dft", partial_dft);
    m.def("demodulate", demodulate);
    m.def("beam_transform", beam_transform);
    m.def("column_energy", column_energy);
}

} // namespace gr::mumimo
