// Table I of the paper, with one antenna in each lane.
#include "gaussian.h"
#include <gnuradio/mumimo/detection.h>

namespace gr::mumimo
{
namespace
{

/// The least share of a belief's precision that a cavity may keep.
constexpr float least_left = 0.05f;

/// The quadratic approximation of z = own * other + noise of variance tau, about own = `point`,
/// to the power `scale`.
MUMIMO_INLINE Natural message(Complex z, Real tau, const Gaussian& other, Complex point, Real scale)
{
    const Real weight = reciprocal(tau + other.variance * norm(point)), scaled = weight * scale;
    const Real surprise = norm(subtract_product(z, other.mean, point)) * weight;
    return {(norm(other.mean) + other.variance * (1 - surprise)) * scaled,
            conj(other.mean) * z * scaled};
}

/// The two messages into an observation node along one edge.
struct Incoming {
    Gaussian symbol, channel;

    MUMIMO_INLINE Real spread() const
    {
        return norm(channel.mean) * symbol.variance +
               channel.variance * (norm(symbol.mean) + symbol.variance);
    }
};

/// A message in three rows of an edge: precision, and the real and imaginary weighted mean.
MUMIMO_INLINE Natural load_rows(const float* rows, Index antennas, Index count)
{
    return {load(rows, count), {load(rows + antennas, count), load(rows + 2 * antennas, count)}};
}

MUMIMO_INLINE void store_rows(float* rows, Index antennas, const Natural& message, Index count)
{
    store(rows, message.precision, count);
    store(rows + antennas, message.weighted.re, count);
    store(rows + 2 * antennas, message.weighted.im, count);
}

} // namespace

template <bool whole>
static void run_lanes(const ObservationNodes job)
{
    static thread_local Scratch<Incoming> incoming_store;
    static thread_local Scratch<Gaussian> gaussian_store;
    const auto [symbols, subcarriers, users, antennas] = job.grid;
    const Index blocks = vectors_for(antennas), plane = symbols * subcarriers;
    const Index edge_size = 6 * antennas, node_size = users * edge_size, to_channel = 3 * antennas;
    const Real fresh = splat(job.damping), stale = 1 - fresh;
    Incoming* incoming = incoming_store.get(users * blocks); // [user, block]
    Gaussian* channel = gaussian_store.get((users + 1) * blocks + users);
    Gaussian *residual = channel + users * blocks, *symbol = residual + blocks;
    std::fill_n(job.misfit, 2 * antennas, 0.0f);

    for (Index k = 0; k < subcarriers; ++k) {
        float* const nodes = job.edges + k * symbols * node_size;
        if (job.damping == 0)
            std::fill_n(nodes, symbols * node_size, 0.0f);
        for (Index n = 0; n < users; ++n)
            for (Index b = 0, m = 0; b < blocks; ++b, m += lanes)
                channel[n * blocks + b] =
                    load(job.channel, (k * users + n) * antennas + m, left<whole>(antennas, m));

        for (Index t = 0; t < symbols; ++t) {
            const Index element = t * subcarriers + k;
            for (Index n = 0; n < users; ++n)
                symbol[n] = {splat(job.symbols.mean[n * plane + element]),
                             splat(job.symbols.variance[n * plane + element])};

            // y less every user, and the variance of that.
            for (Index b = 0, m = 0; b < blocks; ++b, m += lanes) {
                const Index count = left<whole>(antennas, m);
                Complex rest = load(job.received + element * antennas + m, count);
                Real spread{};
                prefetch(job.received, (element + 1) * antennas + m);
                for (Index n = 0; n < users; ++n) {
                    const float* edge = nodes + t * node_size + n * edge_size + m;
                    const Gaussian& w = channel[n * blocks + b];
                    const Incoming in{
                        cavity(symbol[n], load_rows(edge, antennas, count), symbol[n], least_left),
                        cavity(w, load_rows(edge + to_channel, antennas, count), w, least_left)};
                    incoming[n * blocks + b] = in;
                    rest = subtract_product(rest, in.channel.mean, in.symbol.mean);
                    spread += in.spread();
                }
                residual[b] = {rest, spread + load_noise(job.noise + m, count)};
                const Real weight = reciprocal(residual[b].variance);
                add_misfit(job.misfit, antennas, m, norm(rest * weight), weight);
            }

            for (Index n = 0; n < users; ++n) {
                const Complex point = symbol[n].mean;
                Natural total{};
                for (Index b = 0, m = 0; b < blocks; ++b, m += lanes) {
                    const Index count = left<whole>(antennas, m);
                    float* edge = nodes + t * node_size + n * edge_size + m;
                    for (Index row = 0; row < 6; ++row)
                        prefetch(edge, node_size + row * antennas);
                    const Incoming in = incoming[n * blocks + b];
                    const Complex z =
                        add_product(residual[b].mean, in.channel.mean, in.symbol.mean);
                    // Rounding must not take all of the variance away with this user's share.
                    const Real tau = residual[b].variance - in.spread() * (1 - 1e-6f);
                    const Natural out = message(z, tau, in.channel, point, splat(1.0f));
                    const Natural raw =
                        message(z, tau, in.symbol, channel[n * blocks + b].mean, fresh);
                    const Natural old = load_rows(edge + to_channel, antennas, count);
                    store_rows(edge, antennas, out, count);
                    store_rows(edge + to_channel, antennas,
                               {max(raw.precision, 0.0f) + old.precision * stale,
                                raw.weighted + old.weighted * stale},
                               count);
                    total += out;
                }
                job.symbol_evidence.precision[n * plane + element] = sum(total.precision);
                job.symbol_evidence.weighted[n * plane + element] = sum(total.weighted);
            }
        }

        for (Index n = 0; n < users; ++n)
            for (Index m = 0; m < antennas; m += lanes) {
                const Index at = (k * users + n) * antennas + m;
                Natural total{};
                for (Index t = 0; t < symbols; ++t)
                    total += load_rows(nodes + t * node_size + n * edge_size + to_channel + m,
                                       antennas, left<whole>(antennas, m));
                store(job.channel_evidence, at, total, left<whole>(antennas, m));
                prefetch(job.channel, at + users * antennas);
                prefetch(job.channel_evidence, at + users * antennas);
            }
    }
}

void run(Path, const ObservationNodes job)
{
    job.grid.antennas % lanes ? run_lanes<false>(job) : run_lanes<true>(job);
}

} // namespace gr::mumimo
