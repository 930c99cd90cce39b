// Each function here has the arguments of its twin in kernels/plain_*.py, which documents them.
//
// Axes: T symbols, S subcarriers, N users, M antennas, L taps. Braced lists are evaluated in
// order, but a job names its sizes first, so one array is checked beforehand to fix them.
#include "allocation.h"
#include "arguments.h"
#include <gnuradio/mumimo/coding.h>
#include <gnuradio/mumimo/detection.h>
#include <gnuradio/mumimo/estimation.h>
#include <gnuradio/mumimo/waveform.h>

#include <pybind11/stl.h>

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

int axis_bits_of(Index bits)
{
    require(bits > 0 && bits % 2 == 0 && bits <= 2 * max_axis_bits,
            "a symbol must have 2, 4, 6 or 8 bits");
    return static_cast<int>(bits / 2);
}

void check_dft_size(Index size) { require(size > 0 && size <= 1 << 16, "size must be 1 to 65536"); }

Grid grid_of(const Arguments& a) { return {a['T'], a['S'], a['N'], a['M']}; }

Band band_of(Arguments& a, Index size, Array bins)
{
    check_dft_size(size);
    require(a['L'] <= size, "there are more taps than the DFT has points");
    return {size, a['S'], a['L'], a['N'] * a['M'], a.indices(bins, "bins", "S", size)};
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

void demap(Pair evidence, Array prior, Array extrinsic)
{
    Arguments a;
    const auto* priors = a.in<float>(prior, "prior", "QNTS");
    a.run(Demap{axis_bits_of(a['Q']), a['N'] * a['T'] * a['S'],
                a.naturals(evidence, "evidence", "NTS"), priors,
                a.out<float>(extrinsic, "extrinsic", "QNTS")});
}

void symbol_moments(Pair evidence, Array prior, Pair from_code, Pair belief)
{
    Arguments a;
    const auto* priors = a.in<float>(prior, "prior", "QNTS");
    a.run(SymbolMoments{axis_bits_of(a['Q']), a['N'] * a['T'] * a['S'],
                        a.naturals(evidence, "evidence", "NTS"), priors,
                        a.gaussians_out(from_code, "from_code", "NTS"),
                        a.gaussians_out(belief, "belief", "NTS")});
}

void assess(Pair evidence, Array llr, Array earlier_llr, Array channel, Array scores)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "NTS");
    const auto* decisions = a.in<float>(llr, "llr", "NB");
    const auto* taps = a.in<Sample>(channel, "channel", "LNM");
    a.run(Assess{a['N'] * a['T'] * a['S'], llr.size(), channel.size(), messages, decisions,
                 a.in<float>(earlier_llr, "earlier_llr", "NB"), taps,

                 a.out<float>(scores, "scores", "4")});
}

void symbol_quality(Index bits, Array share, Pair evidence, Array belief, Array quality)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "NTS");
    a.run(SymbolQuality{
        axis_bits_of(bits), a['N'], a['T'] * a['S'], a.in<float>(share, "share", "TS"), messages,
        a.in<Sample>(belief, "belief", "NTS"), a.out<float>(quality, "quality", "2N")});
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

void separate_users(Array gram, Array matched, Pair prior, Pair extrinsic, Array mean,
                    Array covariance)
{
    Arguments a;
    const auto* filtered = a.in<Sample>(matched, "matched", "NTS");
    a.run(SeparateUsers{
        a['T'], a['S'], a['N'], a.in<Sample>(gram, "gram", "NNS"), filtered,
        a.gaussians(prior, "prior", "NTS"), a.naturals_out(extrinsic, "extrinsic", "NTS"),
        a.out<Sample>(mean, "mean", "NTS"), a.out<Sample>(covariance, "covariance", "NNS")});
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

void add_pilots(Array heard_at, Array links, Array values, Array grid, Array noise, Pair evidence)
{
    Arguments a;
    const auto* sent = a.in<Sample>(values, "values", "P");
    const auto* heard = a.in<Sample>(grid, "grid", "TSM");
    const auto messages = a.naturals_out(evidence, "evidence", "SNM");
    a.run(AddPilots{a['P'], a['M'], a.indices(heard_at, "heard_at", "P", a['T'] * a['S']),
                    a.indices(links, "links", "P", a['S'] * a['N']), sent, heard,
                    a.in<float>(noise, "noise", "M"), messages});
}

void gmp_pass(Index size, Array bins, Pair evidence, Array prior_variance, Pair taps, Array xi,
              Array epsilon, Array extrinsic, Pair response)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "SNM");
    const auto* prior = a.in<float>(prior_variance, "prior_variance", "LNM");
    a.run(GmpPass{band_of(a, size, bins), messages, prior, a.gaussians_out(taps, "taps", "LNM"),
                  a.out<Sample>(xi, "xi", "LNM"), a.out<Sample>(epsilon, "epsilon", "SNM"),
                  a.out<Sample>(extrinsic, "extrinsic", "SNM"),
                  a.gaussians_out(response, "response", "SNM")});
}

void match_taps(Index size, Array bins, Pair evidence, Array taps, Array response, Pair matched)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "SNM");
    const auto* means = a.in<Sample>(taps, "taps", "LNM");
    a.run(MatchTaps{band_of(a, size, bins), messages, means,
                    a.in<Sample>(response, "response", "SNM"),
                    a.naturals_out(matched, "matched", "LNM")});
}

void solve_taps(Index size, Array bins, Pair evidence, Pair prior, Pair taps, Pair response)
{
    Arguments a;
    const auto messages = a.naturals(evidence, "evidence", "SNM");
    const auto priors = a.naturals(prior, "prior", "LNM");
    require(a['L'] <= 1024, "an exact solve takes at most 1024 taps");
    a.run(SolveTaps{band_of(a, size, bins), messages, priors, a.gaussians_out(taps, "taps", "LNM"),
                    a.gaussians_out(response, "response", "SNM")});
}

void learn_prior(int steps, bool directional, Pair evidence, Array beam_power, Array pdp,
                 Pair belief)
{
    Arguments a;
    auto* power = a.out<float>(beam_power, "beam_power", "NCR");
    auto* delays = a.out<float>(pdp, "pdp", "LN");
    a.fix('M', a['C'] * a['R']);
    a.run(LearnPrior{a['L'], a['N'], a['C'], a['R'], steps, directional,
                     a.naturals(evidence, "evidence", "LNM"), power, delays,
                     a.gaussians_out(belief, "belief", "LNM")});
}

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

void convolve(Array sent, Array channel, Array received)
{
    Arguments a;
    const auto* input = a.in<Sample>(sent, "sent", "IN");
    const auto* taps = a.in<Sample>(channel, "channel", "LNM");
    a.fix('O', a['I'] + a['L'] - 1);
    a.run(Convolve{a['I'], a['L'], a['N'], a['M'], input, taps,
                   a.out<Sample>(received, "received", "OM")});
}

void lag_coherence(Index run_length, Index lag, Array samples, Array coherence)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    auto* result = a.out<Sample>(coherence, "coherence", "R");
    require(run_length > 0 && lag >= 0 && (a['I'] - lag) / run_length >= a['R'],
            "samples must cover every run and the lag");
    a.run(LagCoherence{a['R'], run_length, lag, a['M'], input, result});
}

} // namespace

PYBIND11_MODULE(_native, m)
{
    m.def("simd_paths", simd_paths);
    m.def("simd_path", simd_path);
    m.def("use_simd_path", use_simd_path);
    m.def("empty", aligned_array<false>);
    m.def("zeros", aligned_array<true>);
    m.def("encode", encode);
    m.def("bcjr", bcjr);
    m.def("assess", assess);
    m.def("symbol_quality", symbol_quality);
    m.def("demap", demap);
    m.def("symbol_moments", symbol_moments);
    m.def("observation_nodes", observation_nodes);
    m.def("match_users", match_users);
    m.def("separate_users", separate_users);
    m.def("channel_messages", channel_messages);
    m.def("gmp_pass", gmp_pass);
    m.def("match_taps", match_taps);
    m.def("solve_taps", solve_taps);
    m.def("learn_prior", learn_prior);
    m.def("partial_dft", partial_dft);
    m.def("renew_priors", renew_priors);
    m.def("add_pilots", add_pilots);
    m.def("beam_transform", beam_transform);
    m.def("column_energy", column_energy);
    m.def("convolve", convolve);
    m.def("lag_coherence", lag_coherence);
}

} // namespace gr::mumimo
