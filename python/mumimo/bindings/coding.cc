// Each function here has the arguments of its twin in kernels/plain_coding.py, which documents
// them.
#include "arguments.h"
#include <gnuradio/mumimo/coding.h>

namespace gr::mumimo
{
namespace
{

Code code_of(unsigned feedback, unsigned forward)
{
    const unsigned both = feedback | forward;
    require(feedback & 1 && both > 1 && both < 2u << max_code_memory,
            "the code needs a feedback tap at D^0 and a memory of 1 to 8");
    return {feedback, forward, 31 - __builtin_clz(both)};
}

void encode(unsigned feedback, unsigned forward, Array bits, Array coded)
{
    Arguments a;
    const Code code = code_of(feedback, forward);
    const auto* input = a.in<std::uint8_t>(bits, "bits", "NB");
    a.fix('C', 2 * (a['B'] + code.memory));
    a.run(Encode{code, a['N'], a['B'], input, a.out<std::uint8_t>(coded, "coded", "NC")});
}

void bcjr(unsigned feedback, unsigned forward, Array slots, Array llr, Array extrinsic,
          Array posterior)
{
    Arguments a;
    auto* decisions = a.out<float>(posterior, "posterior", "NB");
    const auto* input = a.in<float>(llr, "llr", "X");
    const auto* places = a.indices(slots, "slots", "CN", a['X']);
    require(a['C'] % 2 == 0 && 2 * a['B'] <= a['C'], "slots must have two rows for each step");
    a.run(Bcjr{code_of(feedback, forward), a['N'], a['C'] / 2, a['B'], places, input,
               a.out<float>(extrinsic, "extrinsic", "X"), decisions});
}

void viterbi(unsigned feedback, unsigned forward, Array slots, Array llr, Array bits)
{
    Arguments a;
    auto* decisions = a.out<std::uint8_t>(bits, "bits", "NB");
    const auto* input = a.in<float>(llr, "llr", "X");
    const auto* places = a.in<std::int32_t>(slots, "slots", "NC");
    require(a['C'] % 2 == 0 && 2 * a['B'] <= a['C'], "slots must have two columns for each step");
    a.run(Viterbi{code_of(feedback, forward), a['N'], a['C'] / 2, a['B'], a['X'], places, input,
                  decisions});
}

/// Symbols lie along two axes or along three.
const char* symbol_axes(Array planes) { return planes.ndim() == 3 ? "QNS" : "QNTS"; }

void demap(Pair evidence, py::object prior, Array extrinsic)
{
    Arguments a;
    const char *planes = symbol_axes(extrinsic), *symbols = planes + 1;
    auto* llr = a.out<float>(extrinsic, "extrinsic", planes);
    a.run(Demap{axis_bits_of(a['Q']), extrinsic.size() / a['Q'],
                a.naturals(evidence, "evidence", symbols),
                prior.is_none() ? nullptr : a.in<float>(prior, "prior", planes), llr});
}

void symbol_beliefs(Index bits, Pair evidence, Pair belief)
{
    Arguments a;
    const NaturalsIn input = a.naturals(evidence, "evidence", "NS");
    a.run(SymbolBeliefs{axis_bits_of(bits), a['N'] * a['S'], input,
                        a.gaussians_out(belief, "belief", "NS")});
}

void symbol_moments(Pair evidence, Array prior, Pair from_code, Pair belief)
{
    Arguments a;
    const char *planes = symbol_axes(prior), *symbols = planes + 1;
    const auto* priors = a.in<float>(prior, "prior", planes);
    a.run(SymbolMoments{axis_bits_of(a['Q']), prior.size() / a['Q'],
                        a.naturals(evidence, "evidence", symbols), priors,
                        a.gaussians_out(from_code, "from_code", symbols),
                        a.gaussians_out(belief, "belief", symbols)});
}

} // namespace

void bind_ldpc(py::module_& m);

void bind_coding(py::module_& m)
{
    bind_ldpc(m);
    m.def("encode", encode);
    m.def("bcjr", bcjr);
    m.def("viterbi", viterbi);
    m.def("demap", demap);
    m.def("symbol_beliefs", symbol_beliefs);
    m.def("symbol_moments", symbol_moments);
}

} // namespace gr::mumimo
