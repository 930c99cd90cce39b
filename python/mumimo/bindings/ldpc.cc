// Each function here has the arguments of its twin in kernels/plain_ldpc.py, which documents them.
#include "arguments.h"
#include <gnuradio/mumimo/ldpc.h>

namespace gr::mumimo
{
namespace
{

std::uint32_t checked_polynomial(std::uint32_t polynomial)
{
    require(polynomial > 1, "a CRC polynomial needs a degree of 1 to 31");
    return polynomial;
}

/// For the C columns of Z bits that `a` has already seen.
Graph graph_of(Arguments& a, Array edges)
{
    const auto* first = reinterpret_cast<const Edge*>(a.indices(edges, "edges", "E3", 1 << 16));
    const Index count = a['E'], columns = a['C'], lifting = a['Z'];
    require(lifting <= max_lifting && columns <= 256 && count <= 1024, "the graph is too large");
    bool within = true, paired = true;
    for (Index e = 0; e < count; ++e) {
        within &= first[e].column < columns && first[e].shift < lifting;
        paired &= (e > 0 && first[e - 1].row == first[e].row) ||
                  (e + 1 < count && first[e + 1].row == first[e].row);
    }
    require(within, "edges must lie in the columns and the lifting size");
    require(paired, "a row needs two edges at least");
    return {count, columns, lifting, first};
}

/// For the Y soft bits that `a` has already seen.
RateMatching matching_of(Arguments& a, Array runs, Array llr, Array scrambling)
{
    const auto* first = reinterpret_cast<const Run*>(a.indices(runs, "runs", "R3", INT32_MAX));
    const RateMatching matching{a['R'], first, a.in<float>(llr, "llr", "X"),
                                a.in<std::uint8_t>(scrambling, "scrambling", "X")};
    const Index sent = a['X'], coded = a['Y'];
    const auto fits = [&](Run r) { return r.length <= std::min(sent - r.sent, coded - r.coded); };
    require(std::all_of(first, first + a['R'], fits), "runs must lie in the arrays");
    return matching;
}

void crc(std::uint32_t polynomial, Array bits, Array remainders)
{
    Arguments a;
    const auto* input = a.in<std::uint8_t>(bits, "bits", "BK");
    a.run(Crc{checked_polynomial(polynomial), a['B'], a['K'], input,
              a.out<std::uint32_t>(remainders, "remainders", "B")});
}

void ldpc_encode(Array edges, Array words)
{
    Arguments a;
    auto* bits = a.out<std::uint8_t>(words, "words", "BCZ");
    a.run(LdpcEncode{graph_of(a, edges), a['B'], bits});
}

void ldpc_decode(Array edges, std::uint32_t polynomial, int passes, int most_passes, Array received,
                 Array messages, Array extrinsic, Array states, Array bits)
{
    Arguments a;
    const auto* input = a.in<SoftBit>(received, "received", "BCZ");
    auto* decisions = a.out<std::uint8_t>(bits, "bits", "BK");
    require(a['K'] <= a['C'] * a['Z'], "bits must be no longer than a code word");
    require(0 < passes && passes <= most_passes && most_passes <= 1000, "passes must be 1 to 1000");
    a.run(LdpcDecode{graph_of(a, edges), checked_polynomial(polynomial), passes, most_passes,
                     a['B'], a['K'], input, a.out<SoftBit>(messages, "messages", "BEZ"),
                     a.out<SoftBit>(extrinsic, "extrinsic", "BCZ"),
                     a.out<std::uint8_t>(states, "states", "B"), decisions});
}

void rate_dematch(Array runs, Array llr, Array scrambling, Array received)
{
    Arguments a;
    auto* soft_bits = a.out<SoftBit>(received, "received", "Y");
    a.run(RateDematch{matching_of(a, runs, llr, scrambling), soft_bits});
}

void rate_match_extrinsic(Array runs, Array llr, Array scrambling, Array totals, Array extrinsic)
{
    Arguments a;
    const auto* soft_bits = a.in<SoftBit>(totals, "totals", "Y");
    a.run(RateMatchExtrinsic{matching_of(a, runs, llr, scrambling), soft_bits,
                             a.out<float>(extrinsic, "extrinsic", "X")});
}

} // namespace

void bind_ldpc(py::module_& m)
{
    m.def("crc", crc);
    m.def("ldpc_encode", ldpc_encode);
    m.def("ldpc_decode", ldpc_decode);
    m.def("rate_dematch", rate_dematch);
    m.def("rate_match_extrinsic", rate_match_extrinsic);
}

} // namespace gr::mumimo
