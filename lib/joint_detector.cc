// The detector of ep-joint. Sums over antennas have an antenna in each lane, and the
// user-by-user systems a subcarrier in each lane.
#include "gaussian.h"
#include "hermitian.h"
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
        Real* echo = real_store.zeros(users);
        for (Index b = 0; b < blocks; ++b) {
            const Index m = b * lanes, count = left<whole>(antennas, m);
            Real tau = load_noise(job.noise + m, count), pull{}, surprise{};
            for (Index n = 0; n < users; ++n) {
                const Real nu = load(variances + n * antennas + m, count);
                tau += nu * job.energy[n * subcarriers + k];
                pull += nu * job.energy[(users + n) * subcarriers + k];
            }
            const Real weight = 1 / tau;
            store(job.weight + k * antennas + m, weight, count);
            for (Index t = 0; t < symbols; ++t) {
                const Index at = (t * subcarriers + k) * antennas + m;
                prefetch(job.received, at + antennas);
                prefetch(job.residual, at + antennas);
                const Complex residual = load(job.residual + at, count);
                const Complex y = load(job.received + at, count) + residual * pull;
                store(job.cleaned + at, operands[b * columns + users + t] = y, count);
                surprise += norm(residual);
            }
            for (Index n = 0; n < users; ++n) {
                prefetch(job.channel.mean, ((k + 1) * users + n) * antennas + m);
                const Complex w = load(job.channel.mean + (k * users + n) * antennas + m, count);
                operands[b * columns + users - 1 - n] = w;
                whitened[b * users + n] = conj(w) * weight;
                echo[n] += load(variances + n * antennas + m, count) * surprise;
            }
        }
        // The users lie in reverse, so that row n of the Gram matrix and the symbols are one run.
        for (Index n = 0; n < users; ++n) {
            const Complex* run = operands + users - 1 - n;
            const float bias = sum(echo[n]) / float(symbols);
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

MUMIMO_FLATTEN void run(Path, const SeparateUsers job)
{
    static thread_local Scratch<Complex> complex_store, covariance_store;
    static thread_local Scratch<Real> real_store;
    const Index users = job.users, subcarriers = job.subcarriers, plane = job.symbols * subcarriers;
    const float* const variances = job.prior.variance;
    const bool alike =
        std::all_of(variances, variances + users * plane, [&](float v) { return v == *variances; });
    HermitianSystem system(users);
    Complex* gram = complex_store.get(users * (users + 2));
    Complex *prior_mean = gram + users * users, *step = prior_mean + users;
    Real *inverse_variance = real_store.get(2 * users), *explained = inverse_variance + users;

    const auto solve = [&](Index at, Index count) {
        for (Index i = 0; i < users; ++i)
            prior_mean[i] = load(job.prior.mean + i * plane + at, count);
        dot_products(
            users, users, [&](Index j) { return prior_mean[j]; },
            [&](Index i, Index j) { return gram[i * users + j]; },
            [&](Index i, Complex predicted) {
                step[i] = load(job.matched + i * plane + at, count) - predicted;
            });
        system.solve(step);
        for (Index i = 0; i < users; ++i) {
            // (S G)_ii / S_ii is 1 / S_ii - 1 / v_i without the cancellation as v_i -> 0.
            const Real precision = max(explained[i] * inverse_variance[i], 0.0f);
            store(job.extrinsic, i * plane + at,
                  {precision, step[i] * inverse_variance[i] + prior_mean[i] * precision}, count);
            store(job.mean + i * plane + at, prior_mean[i] + step[i], count);
        }
    };

    for (Index k = 0; k < subcarriers; k += lanes) {
        const Index count = subcarriers - k;
        Complex* covariance = covariance_store.zeros(users * users);
        for (Index i = 0; i < users; ++i)
            for (Index j = 0; j <= i; ++j) {
                const Complex entry = load(job.gram + (i * users + j) * subcarriers + k, count);
                gram[j * users + i] = conj(entry);
                gram[i * users + j] = entry;
            }
        for (Index at = k; at < plane; at += subcarriers) {
            // Before any decoding all symbols have one prior variance, and so share one system.
            const Index repeats = alike ? job.symbols : 1;
            for (Index i = 0; i < users; ++i) {
                std::copy_n(gram + i * users, i + 1, &system(i, 0));
                system(i, i).re +=
                    1 / max(load(job.prior.variance + i * plane + at, count), 1e-12f);
                explained[i] = Real{};
            }
            system.factor();
            system.each_of_inverse([&](Index i, Index j, Complex entry) {
                covariance[i * users + j] += entry * splat(float(repeats));
                const Real overlap = real_product(entry, gram[i * users + j]);
                explained[i] += overlap;
                if (i == j)
                    inverse_variance[i] = 1 / entry.re;
                else
                    explained[j] += overlap;
            });
            for (Index repeat = 0; repeat < repeats; ++repeat)
                solve(at + repeat * subcarriers, count);
            at += (repeats - 1) * subcarriers;
        }
        for (Index i = 0; i < users; ++i)
            for (Index j = 0; j <= i; ++j) {
                const Complex entry = covariance[i * users + j];
                store(job.covariance + (j * users + i) * subcarriers + k, conj(entry), count);
                store(job.covariance + (i * users + j) * subcarriers + k, entry, count);
            }
    }
}

void run(Path, const RenewPriors job)
{
    const Real fresh = splat(job.damping), stale = 1 - fresh;
    for (Index n = 0; n < job.users; ++n)
        for (Index k = 0; k < job.subcarriers; k += lanes) {
            const Index count = job.subcarriers - k;
            Real energy{}, doubt{};
            for (Index t = 0; t < job.symbols; ++t) {
                const Index at = (n * job.symbols + t) * job.subcarriers + k;
                const Gaussian belief = load(job.belief, at, count),
                               old = load(job.prior, at, count);
                const Gaussian site = cavity(belief, load(job.evidence, at, count),
                                             load(job.from_code, at, count), 0.1f);
                store(job.prior, at,
                      {site.mean * fresh + old.mean * stale,
                       site.variance * fresh + old.variance * stale},
                      count);
                energy += norm(belief.mean);
                doubt += belief.variance;
            }
            float* row = job.energy + n * job.subcarriers + k;
            store(row, (energy + doubt) / float(job.symbols), count);
            store(row + job.users * job.subcarriers, energy / float(job.symbols), count);
        }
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
    Complex *doubt = channel + users, *conj_residual = doubt + users;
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
                    doubt[n] = total * weight;
                    leverage += real_product(doubt[n], channel[n]);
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
            const Real trust = weight * max(1 - leverage * (1.0f / float(symbols)), 0.0f);
            add_misfit(job.misfit, antennas, m, seen, trust * float(symbols));

            dot_products(
                users, symbols, [&](Index t) { return conj_residual[t]; },
                [&](Index n, Index t) { return splat(mean(n * symbols + t, k)); },
                [&](Index n, Complex total) {
                    const Real precision = trust * energy[n][k % lanes];
                    const Complex weighted = channel[n] * precision + conj(total) - doubt[n];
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
