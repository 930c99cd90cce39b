// Steps 1 (match) and 4 (feed back) of docs/ep-joint.md on a still channel, with an antenna in each
// lane.
#include "gaussian.h"
#include <gnuradio/mumimo/detection.h>

#include <cstring>

namespace gr::mumimo
{

namespace
{

/// A few neighbouring columns of a [row, subcarrier] array. At that array's stride, the entries of
/// a column would all fall in the same few cache sets.
struct Tile {
    static constexpr Index columns = 8;
    Sample* entries;
    Index rows, subcarriers;

    Sample& operator()(Index row, Index k) const
    {
        return entries[row * columns + (k & (columns - 1))];
    }

    /// Call before each column is used.
    void fetch(const Sample* array, Index k) const
    {
        if (k % columns == 0)
            copy(array + k, subcarriers, entries, columns, subcarriers - k);
    }

    /// Call after each column is written.
    void flush(Sample* array, Index k) const
    {
        if ((k + 1) % columns == 0 || k + 1 == subcarriers)
            copy(entries, columns, array + k - k % columns, subcarriers, k % columns + 1);
    }

    void copy(const Sample* from, Index from_pitch, Sample* to, Index to_pitch, Index count) const
    {
        for (Index row = 0; row < rows; ++row)
            if (count >= columns) // a constant size needs no call
                std::memcpy(to + row * to_pitch, from + row * from_pitch, columns * sizeof(Sample));
            else
                std::copy_n(from + row * from_pitch, count, to + row * to_pitch);
    }
};

} // namespace

template <bool whole>
static MUMIMO_FLATTEN void run_lanes(const MatchUsers job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    static thread_local Scratch<Sample> tile_store;
    const Index symbols = job.grid.symbols, subcarriers = job.grid.subcarriers;
    const Index users = job.grid.users, antennas = job.grid.antennas,
                blocks = vectors_for(antennas);
    const Index columns = users + symbols;
    Complex* operands =
        complex_store.get((columns + users) * blocks); // [block, W's users then y's symbols]
    Complex* whitened = operands + columns * blocks;   // [block, user]: conj(W) / tau
    Sample* tiles = tile_store.zeros(Tile::columns * users * columns);
    const Tile gram{tiles, users * users, subcarriers};
    const Tile matched{tiles + Tile::columns * gram.rows, users * symbols, subcarriers};

    for (Index k = 0; k < subcarriers; ++k) {
        matched.fetch(job.fed_back, k);
        const float* variances = job.channel.variance + k % job.variance_rows * users * antennas;
        Real* self_bias = real_store.zeros(users);
        for (Index b = 0; b < blocks; ++b) {
            const Index m = b * lanes, count = left<whole>(antennas, m);
            Real tau = load_noise(job.noise + m, count), influence{}, residual_energy{};
            for (Index n = 0; n < users; ++n) {
                const Real nu = load(variances + n * antennas + m, count);
                tau += nu * job.energy[n * subcarriers + k];
                influence += nu * job.energy[(users + n) * subcarriers + k];
            }
            const Real weight = 1 / tau;
            store(job.weight + k * antennas + m, weight, count);
            for (Index t = 0; t < symbols; ++t) {
                const Index at = (t * subcarriers + k) * antennas + m;
                prefetch(job.received, at + antennas);
                prefetch(job.residual, at + antennas);
                const Complex residual = load(job.residual + at, count);
                const Complex y = load(job.received + at, count) + residual * influence;
                store(job.cleaned + at, operands[b * columns + users + t] = y, count);
                residual_energy += norm(residual);
            }
            for (Index n = 0; n < users; ++n) {
                prefetch(job.channel.mean, ((k + 1) * users + n) * antennas + m);
                const Complex w = load(job.channel.mean + (k * users + n) * antennas + m, count);
                operands[b * columns + users - 1 - n] = w;
                whitened[b * users + n] = conj(w) * weight;
                self_bias[n] += load(variances + n * antennas + m, count) * residual_energy;
            }
        }
        // The users lie in reverse, so that row n of the Gram matrix and the symbols are one run.
        for (Index n = 0; n < users; ++n) {
            const Complex* run = operands + users - 1 - n;
            const float bias = sum(self_bias[n]) / float(symbols);
            dot_products(
                n + 1 + symbols, blocks, [&](Index b) { return whitened[b * users + n]; },
                [&](Index i, Index b) { return run[b * columns + i]; },
                [&](Index i, Complex total) {
                    if (i <= n) {
                        gram(n * users + n - i, k) = sum(total);
                    } else {
                        Sample& entry = matched(n * symbols + i - n - 1, k);
                        entry = sum(total) - entry * bias;
                    }
                });
        }
        gram.flush(job.gram, k);
        matched.flush(job.matched, k);
    }
}

void run(Path, const MatchUsers job)
{
    job.grid.antennas % lanes ? run_lanes<false>(job) : run_lanes<true>(job);
}

template <bool whole>
static MUMIMO_FLATTEN void run_lanes(const ChannelMessages job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Sample> tile_store;
    static thread_local Scratch<Real> energy_store;
    const Index symbols = job.grid.symbols, subcarriers = job.grid.subcarriers;
    const Index users = job.grid.users, antennas = job.grid.antennas;
    Complex* channel = complex_store.get(2 * users + symbols);
    Complex *channel_covariance = channel + users, *conj_residual = channel_covariance + users;
    Sample* tiles = tile_store.get(Tile::columns * users * (symbols + users));
    const Tile mean{tiles, users * symbols, subcarriers};
    const Tile covariance{tiles + Tile::columns * mean.rows, users * users, subcarriers};
    Real* energy = energy_store.get(users); // of the means, with a subcarrier in each lane
    const auto channel_of = [&](Index n) { return channel[n]; };
    std::fill_n(job.misfit, 2 * antennas, 0.0f);

    for (Index k = 0; k < subcarriers; ++k) {
        mean.fetch(job.mean, k);
        covariance.fetch(job.covariance, k);
        bool certain = true;
        for (Index n = 0; n < users; ++n)
            certain &= covariance(n * users + n, k) == 0.0f;
        if (k % lanes == 0)
            for (Index n = 0; n < users; ++n) {
                energy[n] = Real{};
                for (Index t = 0; t < symbols; ++t)
                    energy[n] +=
                        norm(load(job.mean + (n * symbols + t) * subcarriers + k, subcarriers - k));
            }

        for (Index m = 0; m < antennas; m += lanes) {
            const Index count = left<whole>(antennas, m), first = k * users * antennas + m;
            const Real weight = load(job.weight + k * antennas + m, count);
            for (Index n = 0; n < users; ++n)
                channel[n] = load(job.channel + first + n * antennas, count);

            Real leverage{}, seen{};
            dot_products(
                users, certain ? 0 : users, channel_of,
                [&](Index n, Index j) { return splat(covariance(j * users + n, k)); },
                [&](Index n, Complex total) {
                    channel_covariance[n] = total * weight;
                    leverage += real_product(channel_covariance[n], channel[n]);
                });
            dot_products(
                symbols, users, channel_of,
                [&](Index t, Index n) { return splat(mean(n * symbols + t, k)); },
                [&](Index t, Complex predicted) {
                    const Index at = (t * subcarriers + k) * antennas + m;
                    prefetch(job.cleaned, at + antennas);
                    prefetch(job.residual, at + antennas);
                    const Complex residual = (load(job.cleaned + at, count) - predicted) * weight;
                    store(job.residual + at, residual, count);
                    conj_residual[t] = conj(residual);
                    seen += norm(residual);
                });
            const Real free_weight = weight * max(1 - leverage * (1.0f / float(symbols)), 0.0f);
            add_misfit(job.misfit, antennas, m, seen, free_weight * float(symbols));

            dot_products(
                users, symbols, [&](Index t) { return conj_residual[t]; },
                [&](Index n, Index t) { return splat(mean(n * symbols + t, k)); },
                [&](Index n, Complex total) {
                    const Real precision = free_weight * energy[n][k % lanes];
                    const Complex weighted =
                        channel[n] * precision + conj(total) - channel_covariance[n];
                    prefetch(job.channel, first + (users + n) * antennas);
                    prefetch(job.evidence, first + (users + n) * antennas);
                    store(job.evidence, first + n * antennas, {precision, weighted}, count);
                });
        }
    }
}

void run(Path, const ChannelMessages job)
{
    job.grid.antennas % lanes ? run_lanes<false>(job) : run_lanes<true>(job);
}

} // namespace gr::mumimo
