// Channel estimation for w = Phi h, with Phi[k, l] = exp(-2 pi j bins[k] l / size).
//
// A link is one user at one antenna. Evidence of zero precision leaves the prior as it is.
#pragma once

#include <gnuradio/mumimo/dispatch.h>

namespace gr::mumimo
{

struct Band {
    Index size, subcarriers, taps, links;
    const std::int32_t* bins; // [subcarrier], distinct
};

/// Multiplies the messages N(y / x, noise / |x|^2) of single users' pilots into `evidence`.
struct AddPilots {
    Index pilots, antennas;
    const std::int32_t* heard_at; // [pilot]: its row of `grid`
    const std::int32_t* links;    // [pilot]: its row of `evidence`
    const Sample* values;         // [pilot]
    const Sample* grid;           // [row, antenna]
    const float* noise;           // [antenna]
    NaturalsOut evidence;         // [row, antenna]
};
MUMIMO_KERNEL(AddPilots);

/// One pass of Gaussian message passing (Table II of the paper).
struct GmpPass {
    Band band;
    NaturalsIn evidence;         // [subcarrier, link]
    const float* prior_variance; // [tap, link]
    GaussiansOut taps;           // [tap, link], read and rewritten
    Sample* xi;                  // [tap, link], likewise
    Sample* epsilon;             // [subcarrier, link], likewise
    Sample* extrinsic;           // [subcarrier, link], likewise: the mean of g -> w
    GaussiansOut response;       // [subcarrier, link]
};
MUMIMO_KERNEL(GmpPass);

/// Evidence on each tap with the other taps held at their current means.
struct MatchTaps {
    Band band;
    NaturalsIn evidence;    // [subcarrier, link]
    const Sample* taps;     // [tap, link]
    const Sample* response; // Phi taps
    NaturalsOut matched;    // [tap, link]
};
MUMIMO_KERNEL(MatchTaps);

/// The exact posterior of each link's taps.
struct SolveTaps {
    Band band;
    NaturalsIn evidence;   // [subcarrier, link]
    NaturalsIn prior;      // [tap, link]; precisions must be positive
    GaussiansOut taps;     // [tap, link]
    GaussiansOut response; // [subcarrier, link]
};
MUMIMO_KERNEL(SolveTaps);

/// EM steps on the prior variance beam_power[user, panel, column, row] * pdp[tap, user].
struct LearnPrior {
    Index taps, users, panels, columns, rows;
    int steps;
    bool directional;    // otherwise all of a user's beams share one power
    NaturalsIn evidence; // [tap, user, beam]
    float* beam_power;   // read and rewritten
    float* pdp;          // likewise; sums to 1 over taps
    GaussiansOut belief; // [tap, user, beam], under the new prior
};
MUMIMO_KERNEL(LearnPrior);

} // namespace gr::mumimo
