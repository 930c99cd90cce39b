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
    auto* result = a.out<Sample>(coherence, "coherence", "R");
    require(run_length > 0 && lag >= 0 && (a['I'] - lag) / run_length >= a['R'],
            "samples must cover every run and the lag");
    a.run(LagCoherence{a['R'], run_length, lag, a['M'], input, result});
}

} // namespace

void bind_frontend(py::module_& m) { m.def("lag_coherence", lag_coherence); }

} // namespace gr::mumimo
