// Each function here has the arguments of its twin in kernels/plain_frontend.py, which documents
// them.
#include "arguments.h"
#include <gnuradio/mumimo/frontend.h>

namespace gr::mumimo
{
namespace
{

void lag_coherence(Index run_length, Index lag, Array samples, Array coherence)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    auto* result = a.out<Sample>(coherence, "coherence", "RM");
    require(run_length > 0 && lag >= 0 && (a['I'] - lag) / run_length >= a['R'],
            "samples must cover every run and the lag");
    a.run(LagCoherence{a['R'], run_length, lag, a['M'], input, result});
}

void find_preamble(Index run_length, Index lag, Index span, float threshold, Array samples,
                   Array found)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    require(run_length > 0 && lag >= 0 && lag <= a['I'] && span > 0 && span <= a['I'],
            "samples must cover the lag and the span");
    a.run(FindPreamble{(a['I'] - lag) / run_length, run_length, lag, span, a['M'], threshold, input,
                       a.out<float>(found, "found", "2")});
}

void periodogram(Array weights, Array samples, Array powers)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    const auto* factors = a.in<float>(weights, "weights", "U");
    check_dft_size(a['I']);
    require(a['U'] <= a['M'], "weights must not outnumber the antennas");
    a.run(Periodogram{a['I'], a['M'], a['U'], factors, input, a.out<float>(powers, "powers", "I")});
}

void match_repeats(Index lag, Index shifts, Array pattern, Array samples, Array level,
                   Array coherence, Array shift)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    require(lag >= 0 && lag < a['I'] && shifts > 0 && shifts <= a['I'] - lag,
            "samples must cover the lag and the shifts");
    const auto* stretches = a.indices(pattern, "pattern", "J3", a['I'] - lag - shifts + 2);
    a.run(MatchRepeats{
        a['I'], lag, shifts, a['J'], a['M'], stretches, input, a.out<Sample>(level, "level", "2M"),
        a.out<Sample>(coherence, "coherence", "3M"), a.out<float>(shift, "shift", "1")});
}

void pilot_spectra(double offset, Array starts, Array groups, Array level, Array samples,
                   Array spectra, Array repetition)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    auto* result = a.out<Sample>(spectra, "spectra", "GKM");
    check_dft_size(a['K']);
    const auto* start = a.indices(starts, "starts", "T", a['I'] - a['K'] + 1);
    a.run(PilotSpectra{a['T'], a['G'], a['K'], a['M'], offset, start,
                       a.indices(groups, "groups", "T", a['G']), a.in<Sample>(level, "level", "2M"),
                       input, result, a.out<Sample>(repetition, "repetition", "2GK")});
}

void pilot_scores(Array groups, Array spacings, Array cells, Array weights, Array spectra,
                  Array scores)
{
    Arguments a;
    const auto* input = a.in<Sample>(spectra, "spectra", "GKM");
    const auto* kinds = a.indices(groups, "groups", "Q2", a['G']);
    const auto* weight = a.in<Sample>(weights, "weights", "NEP");
    auto* result = a.out<float>(scores, "scores", "NS");
    require(a['S'] / 2 <= a['K'], "no shift may exceed the number of bins");
    a.run(PilotScores{a['G'], a['K'], a['M'], a['Q'], a['N'], a['E'], a['P'], a['S'], kinds,
                      a.indices(spacings, "spacings", "Q", a['K']),
                      a.indices(cells, "cells", "NEP", a['Q'] * a['K']), weight, input, result});
}

void delay_profile(Array weights, Array spectra, Array profile)
{
    Arguments a;
    const auto* weight = a.in<Sample>(weights, "weights", "NGK");
    const auto* input = a.in<Sample>(spectra, "spectra", "GKM");
    auto* result = a.out<float>(profile, "profile", "LM");
    check_dft_size(a['K']);
    require(a['L'] <= a['K'], "there must be no more delays than bins");
    a.run(DelayProfile{a['N'], a['G'], a['K'], a['M'], a['L'], weight, input, result});
}

void sample_statistics(Array samples, Array statistics)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    a.run(SampleStatistics{a['I'], a['M'], input, a.out<Sample>(statistics, "statistics", "4M")});
}

void derotate(double frequency, Array dc, Array image, Array samples, Array output)
{
    Arguments a;
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    a.run(Derotate{a['I'], a['M'], frequency, a.in<Sample>(dc, "dc", "M"),
                   a.in<Sample>(image, "image", "M"), input,
                   a.out<Sample>(output, "output", "IM")});
}

void interpolate(Array bank, Array positions, Array samples, Array output)
{
    Arguments a;
    const auto* filters = a.in<float>(bank, "bank", "PL");
    const auto* input = a.in<Sample>(samples, "samples", "IM");
    auto* result = a.out<Sample>(output, "output", "OM");
    require(a['P'] > 1 && a['L'] % 2 == 0, "bank needs two phases and an even number of taps");
    a.run(Interpolate{a['I'], a['M'], a['O'], a['P'] - 1, a['L'], filters,
                      a.in<double>(positions, "positions", "O"), input, result});
}

} // namespace

void bind_frontend(py::module_& m)
{
    m.def("lag_coherence", lag_coherence);
    m.def("find_preamble", find_preamble);
    m.def("periodogram", periodogram);
    m.def("match_repeats", match_repeats);
    m.def("pilot_spectra", pilot_spectra);
    m.def("pilot_scores", pilot_scores);
    m.def("delay_profile", delay_profile);
    m.def("sample_statistics", sample_statistics);
    m.def("derotate", derotate);
    m.def("interpolate", interpolate);
}

} // namespace gr::mumimo
