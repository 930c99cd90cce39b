// Steps 1 and 4 of docs/ep-joint.md on a moving channel, with a subcarrier in each lane.
#include "gaussian.h"
#include <gnuradio/mumimo/grid.h>

namespace gr::mumimo
{
namespace
{

/// The place of subcarrier k in a tiled array with this many rows.
constexpr Index tiled(Index rows, Index antennas, Index row, Index m, Index k)
{
    return ((k / tile * rows + row) * antennas + m) * tile + k % tile;
}

/// One vector of subcarriers of the channel.
class ChannelSlice
{
public:
    MUMIMO_INLINE explicit ChannelSlice(const MovingChannel& channel) : channel_(channel)
    {
        static thread_local Scratch<Complex> store;
        modes_ = store.get(channel.streams * (channel.count + 1) * channel.antennas);
        response_ = modes_ + channel.streams * channel.count * channel.antennas;
    }

    MUMIMO_INLINE void move_to(Index k, Index count)
    {
        for (Index row = 0; row < channel_.streams * channel_.count * channel_.antennas; ++row) {
            prefetch(channel_.modes, row * channel_.subcarriers + k + lanes);
            modes_[row] = load(channel_.modes + row * channel_.subcarriers + k, count);
        }
    }

    /// sum_q factors[q] modes[n, q, m]
    MUMIMO_INLINE Complex combine(const float* factors, Index n, Index m) const
    {
        const Complex* mode = modes_ + n * channel_.count * channel_.antennas + m;
        Complex total = *mode * splat(factors[0]);
        for (Index q = 1; q < channel_.count; ++q)
            total += mode[q * channel_.antennas] * splat(factors[q]);
        return total;
    }

    /// [antenna, stream] in one segment.
    MUMIMO_INLINE const Complex* response(Index segment)
    {
        for (Index n = 0; n < channel_.streams; ++n) {
            const float* basis =
                channel_.basis + (n * channel_.segments + segment) * channel_.count;
            for (Index m = 0; m < channel_.antennas; ++m)
                response_[m * channel_.streams + n] = combine(basis, n, m);
        }
        return response_;
    }

private:
    const MovingChannel channel_;
    Complex *modes_, *response_;
};

template <bool whole>
MUMIMO_FLATTEN void match_slice(const MatchStreams job, ChannelSlice& slice, Index k)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const Index streams = job.channel.streams, antennas = job.channel.antennas;
    const Index symbols = job.channel.symbols, subcarriers = job.channel.subcarriers;
    const Index segments = job.channel.segments, count = left<whole>(subcarriers, k);
    const Index ahead = symbols * antennas * tile;
    Complex* whitened = complex_store.get((streams + symbols) * antennas); // conj(W) / tau
    Complex* cleaned = whitened + streams * antennas;                      // [symbol, antenna]
    Real* energy = real_store.get(3 * streams);
    Real *fed_back_energy = energy + streams, *self_bias = energy + 2 * streams;
    slice.move_to(k, count);

    for (Index g = 0, first = 0; g < segments; first = job.channel.ends[g++]) {
        const Index length = job.channel.ends[g] - first;
        const Real share = splat(1.0f / float(length));
        for (Index n = 0; n < streams; ++n) {
            Real known{}, spread{};
            for (Index t = first; t < first + length; ++t) {
                const Index at = (n * symbols + t) * subcarriers + k;
                prefetch(job.belief, at + lanes);
                const Gaussian belief = load(job.belief, at, count);
                known += norm(belief.mean);
                spread += belief.variance;
            }
            energy[n] = (known + spread) * share;
            fed_back_energy[n] = known * share;
            self_bias[n] = Real{};
        }

        const Complex* response = slice.response(g);
        for (Index m = 0; m < antennas; ++m) {
            const auto variance = [&](Index n) {
                return job.variance[(n * segments + g) * antennas + m];
            };
            Real tau = splat(job.noise[m]), influence{}, residual_energy{};
            for (Index n = 0; n < streams; ++n) {
                tau += energy[n] * variance(n);
                influence += fed_back_energy[n] * variance(n);
            }
            const Real weight = 1 / tau;
            store(job.weight + tiled(segments, antennas, g, m, k), weight, count);
            for (Index t = 0; t < length; ++t) {
                const Index at = tiled(symbols, antennas, first + t, m, k);
                prefetch(job.received, at + ahead);
                Complex y = load(job.received + at, count);
                if (job.residual) {
                    prefetch(job.residual, at + ahead);
                    const Complex residual = load(job.residual + at, count);
                    y += residual * influence;
                    residual_energy += norm(residual);
                    store(job.residual + at, y, count);
                }
                cleaned[t * antennas + m] = y;
            }
            for (Index n = 0; n < streams; ++n) {
                whitened[n * antennas + m] = conj(response[m * streams + n]) * weight;
                self_bias[n] += residual_energy * variance(n);
            }
        }

        for (Index n = 0; n < streams; ++n)
            dot_products(
                n + 1, antennas, [&](Index m) { return whitened[n * antennas + m]; },
                [&](Index j, Index m) { return response[m * streams + j]; },
                [&](Index j, Complex total) {
                    const Index at = ((g * streams + n) * streams + j) * subcarriers + k;
                    store(job.gram + at, total, count);
                });
        for (Index t = 0; t < length; ++t)
            dot_products(
                streams, antennas, [&](Index m) { return cleaned[t * antennas + m]; },
                [&](Index n, Index m) { return whitened[n * antennas + m]; },
                [&](Index n, Complex total) {
                    const Index at = (n * symbols + first + t) * subcarriers + k;
                    prefetch(job.matched, at + lanes);
                    if (job.residual)
                        total = total - load(job.fed_back + at, count) * (self_bias[n] * share);
                    store(job.matched + at, total, count);
                });
    }
}

template <bool whole>
MUMIMO_FLATTEN void message_slice(const ModeMessages job, ChannelSlice& slice, Index k,
                                  Real* misfit)
{
    static thread_local Scratch<Complex> complex_store, gradient_store;
    static thread_local Scratch<Real> real_store;
    const Index streams = job.channel.streams, antennas = job.channel.antennas;
    const Index symbols = job.channel.symbols, subcarriers = job.channel.subcarriers;
    const Index segments = job.channel.segments, count = left<whole>(subcarriers, k);
    const Index ahead = symbols * antennas * tile;
    const Index modes = job.new_count;
    Complex* gradient = gradient_store.zeros(streams * modes * antennas);
    Complex* mean = complex_store.get(streams * (symbols + streams + 1) + symbols);
    Complex* covariance = mean + streams * symbols;
    Complex* channel_covariance = covariance + streams * streams; // W S / tau
    Complex* conj_residual = channel_covariance + streams;
    Real *precision = real_store.zeros(streams * (modes + 1)),
         *energy = precision + streams * modes;
    slice.move_to(k, count);

    for (Index g = 0, first = 0; g < segments; first = job.channel.ends[g++]) {
        const Index length = job.channel.ends[g] - first;
        Real spread{}, mean_weight{};
        for (Index n = 0; n < streams; ++n) {
            energy[n] = Real{};
            for (Index t = 0; t < length; ++t) {
                const Index at = (n * symbols + first + t) * subcarriers + k;
                prefetch(job.mean, at + lanes);
                energy[n] += norm(mean[t * streams + n] = load(job.mean + at, count));
            }
            for (Index j = 0; j < streams; ++j) {
                const Index at = ((g * streams + j) * streams + n) * subcarriers + k;
                prefetch(job.covariance, at + lanes);
                covariance[n * streams + j] = load(job.covariance + at, count);
            }
            spread += covariance[n * streams + n].re;
        }
        const Index uncertain = sum(spread) < 1e-9f ? 0 : streams;

        const Complex* response = slice.response(g);
        for (Index m = 0; m < antennas; ++m) {
            const auto channel_of = [&](Index n) { return response[m * streams + n]; };
            const Real weight = load(job.weight + tiled(segments, antennas, g, m, k), count);
            Real leverage{}, seen{};
            dot_products(
                streams, uncertain, channel_of,
                [&](Index n, Index j) { return covariance[n * streams + j]; },
                [&](Index n, Complex total) {
                    channel_covariance[n] = total * weight;
                    leverage += real_product(channel_covariance[n], channel_of(n));
                });
            dot_products(
                length, streams, channel_of,
                [&](Index t, Index n) { return mean[t * streams + n]; },
                [&](Index t, Complex predicted) {
                    const Index at = tiled(symbols, antennas, first + t, m, k);
                    prefetch(job.cleaned, at + ahead);
                    const Complex residual = (load(job.cleaned + at, count) - predicted) * weight;
                    store(job.residual + at, residual, count);
                    conj_residual[t] = conj(residual);
                    seen += norm(residual);
                });
            const Real free_weight = weight * max(1 - leverage * (1.0f / float(length)), 0.0f);
            mean_weight += free_weight * (1 / (job.antenna_weight[m] * float(antennas)));
            misfit[g * antennas + m] += seen;
            misfit[(segments + g) * antennas + m] += free_weight * float(length);

            dot_products(
                streams, length, [&](Index t) { return conj_residual[t]; },
                [&](Index n, Index t) { return mean[t * streams + n]; },
                [&](Index n, Complex total) {
                    const Complex slope = conj(total) - channel_covariance[n];
                    const float* basis = job.new_basis + (n * segments + g) * modes;
                    for (Index q = 0; q < modes; ++q)
                        gradient[(m * streams + n) * modes + q] += slope * splat(basis[q]);
                });
        }
        for (Index n = 0; n < streams; ++n)
            for (Index q = 0; q < modes; ++q) {
                const float basis = job.new_basis[(n * segments + g) * modes + q];
                precision[n * modes + q] += energy[n] * mean_weight * (basis * basis);
            }
    }

    for (Index row = 0; row < streams * modes; ++row) {
        store(job.precision + row * subcarriers + k, precision[row], count);
        for (Index m = 0; m < antennas; ++m) {
            const Complex old = slice.combine(job.change + row * job.channel.count, row / modes, m);
            const Index at = (row * antennas + m) * subcarriers + k;
            prefetch(job.weighted, at + lanes);
            store(job.weighted + at,
                  gradient[m * streams * modes + row] +
                      old * (precision[row] * job.antenna_weight[m]),
                  count);
        }
    }
}

} // namespace

void run(Path, const MatchStreams job)
{
    ChannelSlice slice(job.channel);
    for (Index k = 0; k < job.channel.subcarriers; k += lanes)
        k + lanes <= job.channel.subcarriers ? match_slice<true>(job, slice, k)
                                             : match_slice<false>(job, slice, k);
}

void run(Path, const ModeMessages job)
{
    static thread_local Scratch<Real> misfit_store;
    const Index sums = 2 * job.channel.segments * job.channel.antennas;
    Real* misfit = misfit_store.zeros(sums);
    ChannelSlice slice(job.channel);
    for (Index k = 0; k < job.channel.subcarriers; k += lanes)
        k + lanes <= job.channel.subcarriers ? message_slice<true>(job, slice, k, misfit)
                                             : message_slice<false>(job, slice, k, misfit);
    for (Index i = 0; i < sums; ++i)
        job.misfit[i] = sum(misfit[i]);
}

} // namespace gr::mumimo
