// The detector of ep-joint. Sums over antennas have an antenna in each lane, and the
// user-by-user systems a subcarrier in each lane.
#include "gaussian.h"
#include "hermitian.h"
#include <gnuradio/mumimo/detection.h>

namespace gr::mumimo
{

namespace
{

/// Copies column k of a [row, subcarrier] array. At their stride, its entries would all fall in
/// the same few cache sets.
void gather(const Sample* from, Index rows, Index subcarriers, Index k, Sample* to)
{
    for (Index row = 0; row < rows; ++row)
        to[row] = from[row * subcarriers + k];
}

float energy_of(Sample x) { return x.real() * x.real() + x.imag() * x.imag(); }

} // namespace

MUMIMO_FLATTEN void run(Path, const MatchUsers job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    static thread_local Scratch<Sample> sample_store;
    static thread_local Scratch<float> energy_store;
    const Index symbols = job.grid.symbols, subcarriers = job.grid.subcarriers;
    const Index users = job.grid.users, antennas = job.grid.antennas,
                blocks = vectors_for(antennas);
    Complex* channel = complex_store.get((2 * users + symbols) * blocks); // [block, user]
    Complex* whitened = channel + users * blocks;                         // conj(W) / tau
    Complex* cleaned = whitened + users * blocks;                         // [block, symbol]
    Real* variance = real_store.get((users + symbols) * blocks);
    Real* echo = variance + users * blocks;
    Sample* fed_back = sample_store.get(users * symbols);
    float* energies = energy_store.get(users * symbols);

    for (Index k = 0; k < subcarriers; ++k) {
        const float* variances = job.channel.variance + k % job.variance_rows * users * antennas;
        gather(job.fed_back, users * symbols, subcarriers, k, fed_back);
        std::transform(fed_back, fed_back + users * symbols, energies, energy_of);
        // The first iteration has fed nothing back, and has nothing to correct.
        const bool fed =
            std::any_of(energies, energies + users * symbols, [](float e) { return e > 0; });
        for (Index b = 0; b < blocks; ++b) {
            const Index m = b * lanes, count = antennas - m;
            Complex* w = channel + b * users;
            Real *nu = variance + b * users, tau = load_noise(job.noise + m, count);
            for (Index n = 0; n < users; ++n) {
                nu[n] = load(variances + n * antennas + m, count);
                tau += nu[n] * job.energy[n * subcarriers + k];
            }
            const Real weight = 1 / tau;
            store(job.weight + k * antennas + m, weight, count);
            for (Index n = 0; n < users; ++n) {
                prefetch(job.channel.mean, ((k + 1) * users + n) * antennas + m);
                w[n] = load(job.channel.mean + (k * users + n) * antennas + m, count);
                whitened[b * users + n] = conj(w[n]) * weight;
            }
            dot_products(
                symbols, fed ? users : 0, [&](Index n) { return w[n]; },
                [&](Index t, Index n) { return splat(fed_back[n * symbols + t]); },
                [&](Index t, Complex predicted) {
                    const Index at = (t * subcarriers + k) * antennas + m;
                    prefetch(job.received, at + antennas);
                    prefetch(job.residual, at + antennas);
                    prefetch(job.cleaned, at + antennas);
                    Real pull{};
                    for (Index n = 0; fed && n < users; ++n)
                        pull += nu[n] * energies[n * symbols + t];
                    const Complex residual = load(job.residual + at, count);
                    const Complex y = load(job.received + at, count) + residual * pull;
                    store(job.cleaned + at, cleaned[b * symbols + t] = y, count);
                    echo[b * symbols + t] = (conj(residual) * (y - predicted)).re * weight;
                });
        }
        for (Index n = 0; n < users; ++n) {
            const auto filter = [&](Index b) { return whitened[b * users + n]; };
            dot_products(
                n + 1, blocks, filter, [&](Index j, Index b) { return channel[b * users + j]; },
                [&](Index j, Complex total) {
                    job.gram[(n * users + j) * subcarriers + k] = sum(total);
                });
            dot_products(
                symbols, blocks, filter, [&](Index t, Index b) { return cleaned[b * symbols + t]; },
                [&](Index t, Complex total) {
                    Real bias{};
                    for (Index b = 0; fed && b < blocks; ++b)
                        bias += variance[b * users + n] * echo[b * symbols + t];
                    job.matched[(n * symbols + t) * subcarriers + k] =
                        sum(total - splat(fed_back[n * symbols + t]) * bias);
                });
        }
    }
}

void run(Path, const SeparateUsers job)
{
    static thread_local HermitianSystem system;
    static thread_local Scratch<Complex> complex_store, covariance_store;
    static thread_local Scratch<Real> real_store;
    const Index users = job.users, subcarriers = job.subcarriers, plane = job.symbols * subcarriers;
    system.resize(users);
    Complex* gram = complex_store.get(users * (users + 2));
    Complex *prior_mean = gram + users * users, *step = prior_mean + users;
    Real *variance = real_store.get(2 * users), *explained = variance + users;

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
            for (Index i = 0; i < users; ++i) {
                const Gaussian prior = load(job.prior, i * plane + at, count);
                prior_mean[i] = prior.mean;
                std::copy_n(gram + i * users, i + 1, &system(i, 0));
                system(i, i).re += 1 / max(prior.variance, 1e-12f);
                explained[i] = Real{};
            }
            for (Index i = 0; i < users; ++i) {
                Complex gradient = load(job.matched + i * plane + at, count);
                for (Index j = 0; j < users; ++j)
                    gradient = subtract_product(gradient, gram[i * users + j], prior_mean[j]);
                step[i] = gradient;
            }
            system.factor();
            system.solve(step);
            system.each_of_inverse([&](Index i, Index j, Complex entry) {
                covariance[i * users + j] += entry;
                const Real overlap = (entry * gram[j * users + i]).re;
                explained[i] += overlap;
                if (i == j)
                    variance[i] = entry.re;
                else
                    explained[j] += overlap;
            });
            for (Index i = 0; i < users; ++i) {
                // (S G)_ii / S_ii is 1 / S_ii - 1 / v_i without the cancellation as v_i -> 0.
                const Real inverse = 1 / variance[i];
                const Real precision = max(explained[i] * inverse, 0.0f);
                store(job.extrinsic, i * plane + at,
                      {precision, step[i] * inverse + prior_mean[i] * precision}, count);
                store(job.mean + i * plane + at, prior_mean[i] + step[i], count);
            }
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
            Real energy{};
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
                energy += norm(belief.mean) + belief.variance;
            }
            store(job.energy + n * job.subcarriers + k, energy / float(job.symbols), count);
        }
}

MUMIMO_FLATTEN void run(Path, const ChannelMessages job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Sample> sample_store;
    static thread_local Scratch<float> energy_store;
    const Index symbols = job.grid.symbols, subcarriers = job.grid.subcarriers;
    const Index users = job.grid.users, antennas = job.grid.antennas;
    Complex* channel = complex_store.get(2 * users + symbols);
    Complex *doubt = channel + users, *conj_residual = doubt + users;
    Sample* mean = sample_store.get(users * (symbols + users)); // [user, symbol]
    Sample* covariance = mean + users * symbols;
    const auto channel_of = [&](Index n) { return channel[n]; };
    std::fill_n(job.misfit, 2 * antennas, 0.0f);

    for (Index k = 0; k < subcarriers; ++k) {
        gather(job.mean, users * symbols, subcarriers, k, mean);
        gather(job.covariance, users * users, subcarriers, k, covariance);
        float* energy = energy_store.zeros(users);
        for (Index n = 0; n < users; ++n)
            for (Index t = 0; t < symbols; ++t)
                energy[n] += energy_of(mean[n * symbols + t]);

        for (Index m = 0; m < antennas; m += lanes) {
            const Index count = antennas - m, first = k * users * antennas + m;
            const Real weight = load(job.weight + k * antennas + m, count);
            for (Index n = 0; n < users; ++n)
                channel[n] = load(job.channel + first + n * antennas, count);

            Real leverage{}, seen{};
            dot_products(
                users, users, channel_of,
                [&](Index n, Index j) { return splat(covariance[j * users + n]); },
                [&](Index n, Complex total) {
                    doubt[n] = total * weight;
                    leverage += (doubt[n] * conj(channel[n])).re;
                });
            dot_products(
                symbols, users, channel_of,
                [&](Index t, Index n) { return splat(mean[n * symbols + t]); },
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
                [&](Index n, Index t) { return splat(mean[n * symbols + t]); },
                [&](Index n, Complex total) {
                    const Real precision = trust * energy[n];
                    const Complex weighted = channel[n] * precision + conj(total) - doubt[n];
                    prefetch(job.channel, first + (users + n) * antennas);
                    prefetch(job.evidence, first + (users + n) * antennas);
                    store(job.evidence, first + n * antennas, {precision, weighted}, count);
                });
        }
    }
}

} // namespace gr::mumimo
