// Each function here has the arguments of its twin in kernels/plain_estimation.py, which documents
// them.
#include "arguments.h"
#include <gnuradio/mumimo/estimation.h>

namespace gr::mumimo
{
namespace
{

Band band_of(Arguments& a, Index size, Array bins)
{
    check_dft_size(size);
    require(a['L'] <= size, "there are more taps than the DFT has points");
    return {size, a['S'], a['L'], a['N'] * a['M'], a.indices(bins, "bins", "S", size)};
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
    auto* power = a.out<float>(beam_power, "beam_power", "NPCR");
    auto* delays = a.out<float>(pdp, "pdp", "LN");
    a.fix('M', a['P'] * a['C'] * a['R']);
    a.run(LearnPrior{a['L'], a['N'], a['P'], a['C'], a['R'], steps, directional,
                     a.naturals(evidence, "evidence", "LNM"), power, delays,
                     a.gaussians_out(belief, "belief", "LNM")});
}

} // namespace

void bind_estimation(py::module_& m)
{
    m.def("add_pilots", add_pilots);
    m.def("gmp_pass", gmp_pass);
    m.def("match_taps", match_taps);
    m.def("solve_taps", solve_taps);
    m.def("learn_prior", learn_prior);
}

} // namespace gr::mumimo
