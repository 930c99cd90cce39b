// The channel emulator, with an antenna in each lane.
#include "simd.h"
#include <gnuradio/mumimo/channel.h>

namespace gr::mumimo
{

MUMIMO_FLATTEN void run(Path, const Convolve job)
{
    static thread_local Scratch<Sample> padded_store;
    static thread_local Scratch<Complex> filter_store;
    const Index users = job.users, span = job.taps * users, outputs = job.length + job.taps - 1;
    Sample* padded = padded_store.zeros((outputs + job.taps) * users);
    std::copy_n(job.sent, job.length * users, padded + span - users);
    Complex* filter = filter_store.get(span); // oldest sample first

    for (Index m = 0; m < job.antennas; m += lanes) {
        const Index count = job.antennas - m;
        for (Index l = 0; l < job.taps; ++l)
            for (Index n = 0; n < users; ++n)
                filter[(job.taps - 1 - l) * users + n] =
                    load(job.channel + (l * users + n) * job.antennas + m, count);
        dot_products(
            outputs, span, [&](Index i) { return filter[i]; },
            [&](Index o, Index i) { return splat(padded[o * users + i]); },
            [&](Index o, Complex total) {
                store(job.received + o * job.antennas + m, total, count);
            });
    }
}

} // namespace gr::mumimo
