// Each function here has the arguments of its twin in kernels/plain_pilots.py, which documents
// them.
//
// Further axes: J snapshots, R rows, P pilots, Q modes.
#include "arguments.h"
#include <gnuradio/mumimo/pilots.h>

namespace gr::mumimo
{
namespace
{

Snapshots shape_of(const Arguments& a) { return {a['N'], a['J'], a['M'], a['P']}; }

void correlate_pilots(Array symbols, Array ends, Array subcarriers, Array factors, Array grid,
                      Array snapshots, Array energy)
{
    Arguments a;
    const auto* heard = a.in<Sample>(grid, "grid", "MTS");
    const auto* weights = a.in<Sample>(factors, "factors", "NRP");
    auto* result = a.out<Sample>(snapshots, "snapshots", "NJMP");
    a.run(CorrelatePilots{shape_of(a), a['R'], a['T'], a['S'],
                          a.indices(symbols, "symbols", "R", a['T']),
                          a.indices(ends, "ends", "J", a['R'] + 1),
                          a.indices(subcarriers, "subcarriers", "NP", a['S']), weights, heard,
                          result, a.out<float>(energy, "energy", "M")});
}

void snapshot_products(Array pairs, Array snapshots, Array products)
{
    Arguments a;
    const auto* values = a.in<Sample>(snapshots, "snapshots", "NJMP");
    auto* result = a.out<Sample>(products, "products", "IM");
    a.run(SnapshotProducts{shape_of(a), a['I'], a.indices(pairs, "pairs", "I2", a['N'] * a['J']),
                           values, result});
}

void combine_snapshots(Array subcarriers, Array factors, Array gain, Array snapshots,
                       Array combined)
{
    Arguments a;
    const auto* values = a.in<Sample>(snapshots, "snapshots", "NJMP");
    auto* result = a.out<Sample>(combined, "combined", "NQMS");
    a.run(CombineSnapshots{
        shape_of(a), a['Q'], a['S'], a.indices(subcarriers, "subcarriers", "NP", a['S']),
        a.in<Sample>(factors, "factors", "NQJ"), a.in<float>(gain, "gain", "M"), values, result});
}

} // namespace

void bind_pilots(py::module_& m)
{
    m.def("correlate_pilots", correlate_pilots);
    m.def("snapshot_products", snapshot_products);
    m.def("combine_snapshots", combine_snapshots);
}

} // namespace gr::mumimo
