// Each function here has the arguments of its twin in kernels/plain_grid.py, which documents them.
//
// Further axes: G segments, Q and R modes, B sub-bands, D delays.
#include "segments.h"
#include <gnuradio/mumimo/grid.h>

namespace gr::mumimo
{
namespace
{

/// The axes T and Z (tiles) must be known.
MovingChannel channel_of(Arguments& a, Array ends, Array modes, Array basis)
{
    const auto* values = a.in<Sample>(modes, "modes", "NQMS");
    const auto* weights = a.in<float>(basis, "basis", "NGQ");
    require(a['W'] == tile && a['Z'] == (a['S'] + tile - 1) / tile, "tiles must cover the band");
    return {a['N'], a['Q'], a['M'], a['S'], a['T'], a['G'], segment_ends(a, ends), values, weights};
}

void match_streams(Array ends, Array modes, Array basis, Array variance, Array noise,
                   Array received, Pair belief, Array fed_back, const py::object& residual,
                   Array weight, Array gram, Array matched)
{
    Arguments a;
    const auto* samples = a.in<Sample>(received, "received", "ZTMW");
    a.run(MatchStreams{channel_of(a, ends, modes, basis), a.in<float>(variance, "variance", "NGM"),
                       a.in<float>(noise, "noise", "M"), samples,
                       a.gaussians(belief, "belief", "NTS"),
                       a.in<Sample>(fed_back, "fed_back", "NTS"),
                       residual.is_none() ? nullptr : a.out<Sample>(residual, "residual", "ZTMW"),
                       a.out<float>(weight, "weight", "ZGMW"), a.out<Sample>(gram, "gram", "GNNS"),
                       a.out<Sample>(matched, "matched", "NTS")});
}

void mode_messages(Array ends, Array modes, Array basis, Array new_basis, Array change,
                   Array antenna_weight, Array weight, Array cleaned, Array mean, Array covariance,
                   Pair evidence, Array residual, Array misfit)
{
    Arguments a;
    const auto* samples = a.in<Sample>(cleaned, "cleaned", "ZTMW");
    const auto* projection = a.in<float>(new_basis, "new_basis", "NGR");
    a.run(ModeMessages{
        channel_of(a, ends, modes, basis), a['R'], projection, a.in<float>(change, "change", "NRQ"),
        a.in<float>(antenna_weight, "antenna_weight", "M"), a.in<float>(weight, "weight", "ZGMW"),
        samples, a.in<Sample>(mean, "mean", "NTS"), a.in<Sample>(covariance, "covariance", "GNNS"),
        a.out<float>(evidence[0], "evidence", "NRS"),
        a.out<Sample>(evidence[1], "evidence", "NRMS"), a.out<Sample>(residual, "residual", "ZTMW"),
        a.out<float>(misfit, "misfit", "2GM")});
}

void solve_delays(Array lags, Array antenna_weight, Array prior, Array matched, Array mean,
                  Array statistics)
{
    Arguments a;
    const auto* input = a.in<Sample>(matched, "matched", "BDNM");
    require(a['D'] <= 1024, "a sub-band takes at most 1024 delays");
    a.run(SolveDelays{a['B'], a['D'], a['N'], a['M'], a.in<Sample>(lags, "lags", "BND"),
                      a.in<float>(antenna_weight, "antenna_weight", "M"),
                      a.in<float>(prior, "prior", "DNM"), input,
                      a.out<Sample>(mean, "mean", "BDNM"),
                      a.out<float>(statistics, "statistics", "3DNM")});
}

void solve_shared_delays(Array lags, Array prior, Array matched, Array mean, Array statistics)
{
    Arguments a;
    const auto* input = a.in<Sample>(matched, "matched", "BDNM");
    require(a['D'] <= 1024, "a sub-band takes at most 1024 delays");
    a.run(SolveSharedDelays{a['B'], a['D'], a['N'], a['M'], a.in<Sample>(lags, "lags", "BND"),
                            a.in<float>(prior, "prior", "DN"), input,
                            a.out<Sample>(mean, "mean", "BDNM"),
                            a.out<float>(statistics, "statistics", "3DN")});
}

void start_pdp(float sharpening, Array transmitters, Array nominal, Array precision, Array matched,
               Array pdp)
{
    Arguments a;
    const auto* input = a.in<Sample>(matched, "matched", "BDNQM");
    a.run(StartPdp{a['B'], a['D'], a['N'], a['Q'], a['M'], sharpening,
                   a.in<std::int32_t>(transmitters, "transmitters", "N"),
                   a.in<float>(nominal, "nominal", "D"), a.in<float>(precision, "precision", "BN"),
                   input, a.out<float>(pdp, "pdp", "DN")});
}

void equalise(float weight, Array response, Array in_band, Array turns, Array distortion,
              Array gain, Array has_data, Array received, Pair evidence)
{
    Arguments a;
    const auto* channel = a.in<Sample>(response, "response", "NMS");
    const auto* samples = a.in<Sample>(received, "received", "MTS");
    a.run(Equalise{a['N'], a['M'], a['T'], a['S'], weight, channel,
                   a.in<float>(in_band, "in_band", "NS"), a.in<Sample>(turns, "turns", "NT"),
                   a.in<float>(distortion, "distortion", "N"), a.in<float>(gain, "gain", "M"),
                   a.in<std::uint8_t>(has_data, "has_data", "T"), samples,
                   a.naturals_out(evidence, "evidence", "NTS")});
}

} // namespace

void bind_grid(py::module_& m)
{
    m.def("match_streams", match_streams);
    m.def("mode_messages", mode_messages);
    m.def("solve_delays", solve_delays);
    m.def("solve_shared_delays", solve_shared_delays);
    m.def("start_pdp", start_pdp);
    m.def("equalise", equalise);
}

} // namespace gr::mumimo
