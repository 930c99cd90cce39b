// Snapshots of each stream's channel on the subcarriers where it has pilots.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

/// The shape of an array [stream, snapshot, antenna, pilot].
struct Snapshots {
    Index streams, count, antennas, pilots;
};

/// Sums factor * y over each snapshot's rows, and |y|^2 over all of them.
struct CorrelatePilots {
    Snapshots shape;
    Index rows, symbols, subcarriers;
    const std::int32_t* symbol;     // [row], below `symbols`
    const std::int32_t* ends;       // [snapshot]: the row after each, at most `rows`
    const std::int32_t* subcarrier; // [stream, pilot]
    const Sample* factors;          // [stream, row, pilot]
    const Sample* grid;             // [antenna, symbol, subcarrier]
    Sample* snapshots;
    float* energy; // [antenna]
};
MUMIMO_KERNEL(CorrelatePilots);

/// The inner products of some snapshots with others, at each antenna.
struct SnapshotProducts {
    Snapshots shape;
    Index pairs;
    const std::int32_t* members; // [pair, 2]: flat indices to [stream, snapshot]
    const Sample* snapshots;
    Sample* products; // [pair, antenna]
};
MUMIMO_KERNEL(SnapshotProducts);

/// Weighted sums of each stream's snapshots, put back on the subcarriers.
struct CombineSnapshots {
    Snapshots shape;
    Index modes, subcarriers;
    const std::int32_t* subcarrier; // [stream, pilot]
    const Sample* factors;          // [stream, mode, snapshot]
    const float* gain;              // [antenna]
    const Sample* snapshots;
    Sample* combined; // [stream, mode, antenna, subcarrier]
};
MUMIMO_KERNEL(CombineSnapshots);

} // namespace gr::mumimo
