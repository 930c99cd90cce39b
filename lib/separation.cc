// Steps 2 (separate) and 3 (new priors) of docs/ep-joint.md, with a subcarrier in each lane.
#include "gaussian.h"
#include "hermitian.h"
#include <gnuradio/mumimo/detection.h>

namespace gr::mumimo
{

MUMIMO_FLATTEN void run(Path, const SeparateUsers job)
{
    static thread_local Scratch<Complex> complex_store;
    static thread_local Scratch<Real> real_store;
    const Index users = job.users, subcarriers = job.subcarriers, plane = job.symbols * subcarriers;
    HermitianSystem system(users);
    Complex *gram = complex_store.get(users * (2 * users + 2)), *covariance = gram + users * users;
    Complex *prior_mean = covariance + users * users, *step = prior_mean + users;
    Real *inverse_variance = real_store.get(2 * users), *explained = inverse_variance + users;

    const auto same_variances = [&](Index at, Index other, Index count) {
        Real differences{};
        for (Index i = 0; i < users; ++i) {
            const float* variance = job.prior.variance + i * plane;
            prefetch(variance, other + lanes);
            const auto equal = load(variance + at, count) == load(variance + other, count);
            differences += equal ? Real{} : splat(1.0f);
        }
        return sum(differences) == 0;
    };

    const auto factor = [&](Index at, Index count, Index repeats) {
        for (Index i = 0; i < users; ++i) {
            std::copy_n(gram + i * users, i + 1, &system(i, 0));
            system(i, i).re += 1 / max(load(job.prior.variance + i * plane + at, count), 1e-12f);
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
    };

    const auto solve = [&](Index at, Index count) {
        for (Index i = 0; i < users; ++i) {
            prefetch(job.prior.mean, i * plane + at + lanes);
            prefetch(job.matched, i * plane + at + lanes);
            prefetch(job.extrinsic, i * plane + at + lanes);
            prefetch(job.mean, i * plane + at + lanes);
            prior_mean[i] = load(job.prior.mean + i * plane + at, count);
        }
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

    for (Index g = 0, first = 0; g < job.segments; first = job.ends[g++])
        for (Index k = 0; k < subcarriers; k += lanes) {
            const Index count = subcarriers - k, end = job.ends[g] * subcarriers;
            const auto place = [&](Index i, Index j) {
                return ((g * users + i) * users + j) * subcarriers + k;
            };
            for (Index i = 0; i < users; ++i)
                for (Index j = 0; j <= i; ++j) {
                    prefetch(job.gram, place(i, j) + lanes);
                    const Complex entry = load(job.gram + place(i, j), count);
                    gram[j * users + i] = conj(entry);
                    gram[i * users + j] = entry;
                    covariance[i * users + j] = Complex{};
                }
            for (Index at = first * subcarriers + k; at < end;) {
                // Symbols with the same prior variances, as before any decoding, share one system.
                Index repeats = 1;
                while (at + repeats * subcarriers < end &&
                       same_variances(at, at + repeats * subcarriers, count))
                    ++repeats;
                factor(at, count, repeats);
                for (; repeats; --repeats, at += subcarriers)
                    solve(at, count);
            }
            for (Index i = 0; i < users && job.covariance; ++i)
                for (Index j = 0; j <= i; ++j) {
                    store(job.covariance + place(j, i), conj(covariance[i * users + j]), count);
                    store(job.covariance + place(i, j), covariance[i * users + j], count);
                }
        }
}

void run(Path, const RenewPriors job)
{
    const Real fresh = splat(job.damping), stale = 1 - fresh;
    for (Index n = 0; n < job.users; ++n)
        for (Index k = 0; k < job.subcarriers; k += lanes) {
            const Index count = job.subcarriers - k;
            Real energy{}, spread{};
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
                spread += belief.variance;
            }
            float* row = job.energy + n * job.subcarriers + k;
            store(row, (energy + spread) / float(job.symbols), count);
            store(row + job.users * job.subcarriers, energy / float(job.symbols), count);
        }
}

} // namespace gr::mumimo
