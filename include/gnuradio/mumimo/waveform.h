// Kernels on streams of samples, one row for each instant and one column for each antenna.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

/// output[o] = scale * sum_i input[i] exp(-2 pi j positions[i] bins[o] / size), in every column.
struct PartialDft {
    Index size, inputs, outputs, columns;
    float scale;
    const std::int32_t* positions; // distinct, below size
    const std::int32_t* bins;      // below size
    const Sample* input;
    Sample* output;
};
MUMIMO_KERNEL(PartialDft);

/// The unitary DFT of each symbol's window, with each column's results in a row.
struct Demodulate {
    Index size, symbols, subcarriers, columns;
    const std::int32_t* starts; // [symbol]: the first sample of each window
    const std::int32_t* bins;   // [subcarrier], below size
    const Sample* samples;      // [sample, column]
    Sample* grid;               // [column, symbol, subcarrier]
};
MUMIMO_KERNEL(Demodulate);

/// The sum of |sample|^2 down each column.
struct ColumnEnergy {
    Index rows, columns;
    const Sample* samples;
    float* energy;
};
MUMIMO_KERNEL(ColumnEnergy);

/// The unitary 2-D DFT over a planar array, for each of `count` snapshots. May work in place.
struct BeamTransform {
    Index count, columns, rows;
    bool inverse;
    const Sample* input; // [snapshot, column, row]
    Sample* output;
};
MUMIMO_KERNEL(BeamTransform);

} // namespace gr::mumimo
