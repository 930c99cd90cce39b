// Each function here has the arguments of its twin in kernels/plain_detection.py, which documents
// them.
#include "segments.h"
#include <gnuradio/mumimo/detection.h>

namespace gr::mumimo
{
namespace
{

Grid grid_of(const Arguments& a) { return {a['T'], a['S'], a['N'], a['M']}; }

void assess(Array llr, Array earlier_llr, Array scores)
{
    Arguments a;
    a.run(Assess{llr.size(), a.in<float>(llr, "llr", "B"),
                 a.in<float>(earlier_llr, "earlier_llr", "B"),
                 a.out<float>(scores, "scores", "2")});
}

void symbol_errors(Index bits, Pair evidence, Pair from_code, Pair belief, Array errors)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "NS");
    a.run(SymbolErrors{axis_bits_of(bits), a['N'], a['S'], messages,
                       a.gaussians(from_code, "from_code", "NS"),
                       a.gaussians(belief, "belief", "NS"), a.out<float>(errors, "errors", "4N")});
}

void decoded_errors(Array elements, Array sources, Array inversion, Array coded, Array points,
                    Pair evidence, Array errors)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "E");
    const auto* inverted = a.in<std::uint8_t>(inversion, "inversion", "BNS");
    const auto* bits = a.in<std::uint8_t>(coded, "coded", "C");
    a.fix('P', Index{1} << 2 * axis_bits_of(a['B']));
    a.run(DecodedErrors{a['B'], a['N'], a['S'], a.indices(elements, "elements", "NS", a['E']),
                        a.indices(sources, "sources", "BNS", a['C']), inverted, bits,
                        a.in<Sample>(points, "points", "P"), messages,
                        a.out<float>(errors, "errors", "N")});
}

void observation_nodes(float damping, Array received, Array noise, Pair channel, Pair symbols,
                       Array edges, Pair symbol_evidence, Pair channel_evidence, Array misfit)
{
    Arguments a;
    auto* messages = a.out<float>(edges, "edges", "STN6M");
    a.run(ObservationNodes{grid_of(a), damping, a.in<Sample>(received, "received", "TSM"),
                           a.in<float>(noise, "noise", "M"), a.gaussians(channel, "channel", "SNM"),
                           a.gaussians(symbols, "symbols", "NTS"), messages,
                           a.naturals_out(symbol_evidence, "symbol_evidence", "NTS"),
                           a.naturals_out(channel_evidence, "channel_evidence", "SNM"),
                           a.out<float>(misfit, "misfit", "2M")});
}

void match_users(Array received, Array noise, Pair channel, Array fed_back, Array energy,
                 Array residual, Array cleaned, Array weight, Array gram, Array matched)
{
    Arguments a;
    const auto* samples = a.in<Sample>(received, "received", "TSM");
    const GaussiansIn belief{a.in<Sample>(channel[0], "channel", "SNM"),
                             a.in<float>(channel[1], "channel", "VNM")};
    require(a['V'] == 1 || a['V'] == a['S'], "channel needs one variance, or one per subcarrier");
    a.run(MatchUsers{grid_of(a), a['V'], samples, a.in<float>(noise, "noise", "M"), belief,
                     a.in<Sample>(fed_back, "fed_back", "NTS"),
                     a.in<float>(energy, "energy", "2NS"),
                     a.in<Sample>(residual, "residual", "TSM"),
                     a.out<Sample>(cleaned, "cleaned", "TSM"), a.out<float>(weight, "weight", "SM"),
                     a.out<Sample>(gram, "gram", "NNS"), a.out<Sample>(matched, "matched", "NTS")});
}

void separate_users(Array ends, Array gram, Array matched, Pair prior, Pair extrinsic, Array mean,
                    const py::object& covariance)
{
    Arguments a;
    const auto* filtered = a.in<Sample>(matched, "matched", "NTS");
    const auto* matrices = a.in<Sample>(gram, "gram", "GNNS");
    a.run(SeparateUsers{
        a['T'], a['S'], a['N'], a['G'], segment_ends(a, ends), matrices, filtered,
        a.gaussians(prior, "prior", "NTS"), a.naturals_out(extrinsic, "extrinsic", "NTS"),
        a.out<Sample>(mean, "mean", "NTS"),
        covariance.is_none() ? nullptr : a.out<Sample>(covariance, "covariance", "GNNS")});
}

void renew_priors(float damping, Pair evidence, Pair from_code, Pair belief, Pair prior,
                  Array energy)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "NTS");
    a.run(RenewPriors{a['T'], a['S'], a['N'], damping, messages,
                      a.gaussians(from_code, "from_code", "NTS"),
                      a.gaussians(belief, "belief", "NTS"), a.gaussians_out(prior, "prior", "NTS"),
                      a.out<float>(energy, "energy", "2NS")});
}

void channel_messages(Array cleaned, Array weight, Array channel, Array mean, Array covariance,
                      Pair evidence, Array residual, Array misfit)
{
    Arguments a;
    const auto* samples = a.in<Sample>(cleaned, "cleaned", "TSM");
    const auto* response = a.in<Sample>(channel, "channel", "SNM");
    a.run(ChannelMessages{
        grid_of(a), samples, a.in<float>(weight, "weight", "SM"), response,
        a.in<Sample>(mean, "mean", "NTS"), a.in<Sample>(covariance, "covariance", "NNS"),
        a.naturals_out(evidence, "evidence", "SNM"), a.out<Sample>(residual, "residual", "TSM"),
        a.out<float>(misfit, "misfit", "2M")});
}

} // namespace

void bind_detection(py::module_& m)
{
    m.def("assess", assess);
    m.def("symbol_errors", symbol_errors);
    m.def("decoded_errors", decoded_errors);
    m.def("observation_nodes", observation_nodes);
    m.def("match_users", match_users);
    m.def("separate_users", separate_users);
    m.def("renew_priors", renew_priors);
    m.def("channel_messages", channel_messages);
}

} // namespace gr::mumimo
