// Table I of the paper, with one antenna in each lane.
#include "gaussian.h"
#include <gnuradio/mumimo/detection.h>

namespace gr::mumimo
{
namespace
{

/// The least share of a belief's precision that a cavity may keep.
constexpr float least_left = 0.05f;

/// The quadratic approximation of z = own * other + noise of variance tau, about own = `point`.
MUMIMO_INLINE Natural message(Complex z, Real tau, const Gaussian& other, Complex point)
{
    const Real weight = reciprocal(tau + other.variance * norm(point));
    const Real surprise = norm(subtract_product(z, other.mean, point)) * weight;
    return {(norm(other.mean) + other.variance * (1 - surprise)) * weight,
            conj(other.mean) * z * weight};
}

/// What one user brings to an observation node.
struct Edge {
    Gaussian symbol, channel;
    Complex product;
    Real spread;
};

} // namespace

void run(Path, const ObservationNodes job)
{
    static thread_local Scratch<Edge> edge_store;
    static thread_local Scratch<Gaussian> channel_store;
    static thread_local Scratch<Natural> symbol_sum_store, channel_sum_store;
    const auto [symbols, subcarriers, users, antennas] = job.grid;
    const Index blocks = vectors_for(antennas);
    const Real fresh = splat(job.damping), stale = 1 - fresh;
    Edge* edges = edge_store.get(users);
    Gaussian* channels = channel_store.get(blocks * users);
    std::fill_n(job.misfit, 2 * antennas, 0.0f);

    for (Index k = 0; k < subcarriers; ++k) {
        Natural* channel_sums = channel_sum_store.zeros(blocks * users);
        for (Index n = 0; n < users; ++n)
            for (Index m = 0; m < antennas; m += lanes)
                channels[m / lanes * users + n] =
                    load(job.channel, (k * users + n) * antennas + m, antennas - m);

        for (Index t = 0; t < symbols; ++t) {
            Natural* symbol_sums = symbol_sum_store.zeros(users);
            const Index element = t * subcarriers + k, plane = symbols * subcarriers;
            for (Index m = 0; m < antennas; m += lanes) {
                const Index count = antennas - m, first = (k * symbols + t) * users * antennas + m;
                const Gaussian* channel = channels + m / lanes * users;
                const Real noise = load_noise(job.noise + m, count);
                Complex residual = load(job.received + element * antennas + m, count);
                Real spread{};
                prefetch(job.received, (element + 1) * antennas + m);
                for (Index n = 0; n < users; ++n) {
                    Edge& edge = edges[n];
                    const Gaussian symbol{splat(job.symbols.mean[n * plane + element]),
                                          splat(job.symbols.variance[n * plane + element])};
                    const auto x = cavity(symbol, load(job.to_symbol, first + n * antennas, count),
                                          symbol, least_left);
                    const auto w =
                        cavity(channel[n], load(job.to_channel, first + n * antennas, count),
                               channel[n], least_left);
                    edge.symbol = x;
                    edge.channel = w;
                    edge.product = w.mean * x.mean;
                    edge.spread =
                        norm(w.mean) * x.variance + w.variance * (norm(x.mean) + x.variance);
                    residual = residual - edge.product;
                    spread += edge.spread;
                }
                const Real weight = 1 / (noise + spread);
                add_misfit(job.misfit, antennas, m, norm(residual * weight), weight);

                for (Index n = 0; n < users; ++n) {
                    const Edge& edge = edges[n];
                    const Index ahead = first - m + users * (antennas + m) + n * lanes;
                    prefetch(job.to_symbol, ahead);
                    prefetch(job.to_channel, ahead);
                    const Complex z = residual + edge.product;
                    const Real tau = noise + max(spread - edge.spread, 0.0f);
                    const Natural to_symbol =
                        message(z, tau, edge.channel, splat(job.symbols.mean[n * plane + element]));
                    const Natural raw = message(z, tau, edge.symbol, channel[n].mean);
                    const Natural old = load(job.to_channel, first + n * antennas, count);
                    const Natural to_channel{max(raw.precision, 0.0f) * fresh +
                                                 old.precision * stale,
                                             raw.weighted * fresh + old.weighted * stale};
                    store(job.to_symbol, first + n * antennas, to_symbol, count);
                    store(job.to_channel, first + n * antennas, to_channel, count);
                    symbol_sums[n] += to_symbol;
                    channel_sums[m / lanes * users + n] += to_channel;
                }
            }
            for (Index n = 0; n < users; ++n) {
                job.symbol_evidence.precision[n * plane + element] = sum(symbol_sums[n].precision);
                job.symbol_evidence.weighted[n * plane + element] = sum(symbol_sums[n].weighted);
            }
        }
        for (Index n = 0; n < users; ++n)
            for (Index m = 0; m < antennas; m += lanes)
                store(job.channel_evidence, (k * users + n) * antennas + m,
                      channel_sums[m / lanes * users + n], antennas - m);
    }
}

} // namespace gr::mumimo
