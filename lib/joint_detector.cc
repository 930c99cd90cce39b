// The detector of ep-joint. Sums over antennas have an antenna in each lane, and the
// user-by-user systems a subcarrier in each lane.
#include "gaussian.h"
#include "hermitian.h"
#include <gnuradio/mumimo/detection.h>

namespace gr::mumimo
{

void run(Path, const MatchUsers& job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const auto [symbols, subcarriers, users, antennas] = job.grid;
    const Index blocks = vectors_for(antennas), plane = symbols * subcarriers;
    Complex* channel = complex_store.get((2 * users + 1) * blocks); // [user, block]
    Complex* whitened = channel + users * blocks;                   // conj(W) / tau
    Complex* cleaned = whitened + users * blocks;
    Real* variance = real_store.get((users + 2) * blocks);
    Real *weight = variance + users * blocks, *echo = weight + blocks;

    for (Index k = 0; k < subcarriers; ++k) {
        const float* variances = job.channel.variance + k % job.variance_rows * users * antennas;
        for (Index b = 0; b < blocks; ++b) {
            const Index m = b * lanes, count = antennas - m;
            Real tau = load_noise(job.noise + m, count);
            for (Index n = 0; n < users; ++n) {
                variance[n * blocks + b] = load(variances + n * antennas + m, count);
                tau += variance[n * blocks + b] * job.energy[n * subcarriers + k];
            }
            weight[b] = 1 / tau;
            store(job.weight + k * antennas + m, weight[b], count);
            for (Index n = 0; n < users; ++n) {
                const Complex w = load(job.channel.mean + (k * users + n) * antennas + m, count);
                channel[n * blocks + b] = w;
                whitened[n * blocks + b] = conj(w) * weight[b];
            }
        }
        for (Index i = 0; i < users; ++i)
            for (Index j = 0; j <= i; ++j) {
                Complex total{};
                for (Index b = 0; b < blocks; ++b)
                    total = add_product(total, whitened[i * blocks + b], channel[j * blocks + b]);
                job.gram[(i * users + j) * subcarriers + k] = sum(total);
            }

        for (Index t = 0; t < symbols; ++t) {
            const Index element = t * subcarriers + k;
            for (Index b = 0; b < blocks; ++b) {
                const Index at = element * antennas + b * lanes, count = antennas - b * lanes;
                const Complex residual = load(job.residual + at, count);
                Complex predicted{};
                Real pull{};
                for (Index n = 0; n < users; ++n) {
                    const Complex x = splat(job.fed_back[n * plane + element]);
                    predicted = add_product(predicted, channel[n * blocks + b], x);
                    pull += variance[n * blocks + b] * norm(x);
                }
                cleaned[b] = load(job.received + at, count) + residual * pull;
                store(job.cleaned + at, cleaned[b], count);
                echo[b] = (conj(residual) * (cleaned[b] - predicted)).re * weight[b];
            }
            for (Index n = 0; n < users; ++n) {
                Complex total{};
                Real bias{};
                for (Index b = 0; b < blocks; ++b) {
                    total = add_product(total, whitened[n * blocks + b], cleaned[b]);
                    bias += variance[n * blocks + b] * echo[b];
                }
                job.matched[n * plane + element] =
                    sum(total - splat(job.fed_back[n * plane + element]) * bias);
            }
        }
    }
}

void run(Path, const SeparateUsers& job)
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

void run(Path, const ChannelMessages& job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Sample> sample_store;
    static thread_local Scratch<float> energy_store;
    const auto [symbols, subcarriers, users, antennas] = job.grid;
    Complex* channel = complex_store.get(2 * users + symbols);
    Complex *doubt = channel + users, *residual = doubt + users;
    Sample* mean = sample_store.get(users * (symbols + users)); // [user, symbol]
    Sample* covariance = mean + users * symbols;
    std::fill_n(job.misfit, 2 * antennas, 0.0f);

    for (Index k = 0; k < subcarriers; ++k) {
        // Gathered once, because at their stride they would all fall in the same few cache sets.
        float* energy = energy_store.zeros(users);
        for (Index n = 0; n < users; ++n)
            for (Index i = n * symbols; i < (n + 1) * symbols; ++i) {
                mean[i] = job.mean[i * subcarriers + k];
                energy[n] += mean[i].real() * mean[i].real() + mean[i].imag() * mean[i].imag();
            }
        for (Index i = 0; i < users * users; ++i)
            covariance[i] = job.covariance[i * subcarriers + k];

        for (Index m = 0; m < antennas; m += lanes) {
            const Index count = antennas - m, first = k * users * antennas + m;
            const Real weight = load(job.weight + k * antennas + m, count);
            for (Index n = 0; n < users; ++n)
                channel[n] = load(job.channel + first + n * antennas, count);

            Real leverage{}, seen{};
            for (Index n = 0; n < users; ++n) {
                Complex total{};
                for (Index j = 0; j < users; ++j)
                    total = add_product(total, channel[j], splat(covariance[j * users + n]));
                doubt[n] = total * weight;
                leverage += (doubt[n] * conj(channel[n])).re;
            }
            const Real trust = weight * max(1 - leverage / float(symbols), 0.0f);

            for (Index t = 0; t < symbols; ++t) {
                const Index at = (t * subcarriers + k) * antennas + m;
                Complex error = load(job.cleaned + at, count);
                for (Index n = 0; n < users; ++n)
                    error = subtract_product(error, channel[n], splat(mean[n * symbols + t]));
                residual[t] = error * weight;
                store(job.residual + at, residual[t], count);
                seen += norm(residual[t]);
            }
            add_misfit(job.misfit, antennas, m, seen, trust * float(symbols));

            for (Index n = 0; n < users; ++n) {
                const Real precision = trust * energy[n];
                Complex weighted = channel[n] * precision - doubt[n];
                for (Index t = 0; t < symbols; ++t)
                    weighted = add_product(weighted, residual[t], conj(splat(mean[n * symbols + t])));
                store(job.evidence, first + n * antennas, {precision, weighted}, count);
            }
        }
    }
}

} // namespace gr::mumimo
