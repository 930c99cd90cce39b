// Each function here has the arguments of its twin in kernels/plain_channel.py, which documents
// them.
#include "arguments.h"
#include <gnuradio/mumimo/channel.h>

namespace gr::mumimo
{
namespace
{

void convolve(Array sent, Array channel, Array received)
{
    Arguments a;
    const auto* input = a.in<Sample>(sent, "sent", "IN");
    const auto* taps = a.in<Sample>(channel, "channel", "LNM");
    a.fix('O', a['I'] + a['L'] - 1);
    a.run(Convolve{a['I'], a['L'], a['N'], a['M'], input, taps,
                   a.out<Sample>(received, "received", "OM")});
}

} // namespace

void bind_channel(py::module_& m) { m.def("convolve", convolve); }

} // namespace gr::mumimo
