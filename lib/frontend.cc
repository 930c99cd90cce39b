// Finding frames in a stream of samples, with an antenna in each lane.
#include "dft.h"
#include "frontend_parts.h"
#include <gnuradio/mumimo/frontend.h>

namespace gr::mumimo
{
namespace
{

MUMIMO_INLINE Complex run_coherence(const Sample* early, Index length, Index lag, Index antennas,
                                    Index count)
{
    const Sample* late = early + lag * antennas;
    // Measured from the first sample, so that a large DC cancels before it is squared.
    const Complex early_origin = load(early, count), late_origin = load(late, count);
    Complex early_sum{}, late_sum{}, product{};
    Real power{};
    for (Index i = 1; i < length; ++i) {
        const Complex a = load(early + i * antennas, count) - early_origin;
        const Complex b = load(late + i * antennas, count) - late_origin;
        early_sum += a;
        late_sum += b;
        product = add_product(product, conj(a), b);
        power += norm(a) + norm(b);
    }
    const Real share = splat(1.0f / float(length));
    product = product - conj(early_sum) * late_sum * share;
    power -= (norm(early_sum) + norm(late_sum)) * share;
    return where_live(power, product * (2 / power));
}

/// std::abs and the product of two Samples both guard against overflow, slowly.
MUMIMO_INLINE float energy(Sample x) { return x.real() * x.real() + x.imag() * x.imag(); }

} // namespace

void run(Path, const LagCoherence job)
{
    const Index antennas = job.antennas;
    for (Index run = 0; run < job.runs; ++run)
        for (Index m = 0; m < antennas; m += lanes) {
            const Sample* early = job.samples + run * job.run_length * antennas + m;
            store(job.coherence + run * antennas + m,
                  run_coherence(early, job.run_length, job.lag, antennas, antennas - m),
                  antennas - m);
        }
}

void run(Path, const FindPreamble job)
{
    static thread_local Scratch<Sample> sums;
    static thread_local Scratch<float> metrics;
    Sample *const coherence = sums.get(2 * job.runs), *const level = coherence + job.runs;
    float* const squared = metrics.get(job.runs);
    const Index antennas = job.antennas, span = job.span, half = span / 2;

    for (Index run = 0; run < job.runs; ++run) {
        Complex total{};
        for (Index m = 0; m < antennas; m += lanes)
            total += run_coherence(job.samples + run * job.run_length * antennas + m,
                                   job.run_length, job.lag, antennas, antennas - m);
        coherence[run] = sum(total) / float(antennas * span);

        const Index latest = run - span + 1, peak = latest - half;
        if (latest < 0)
            continue;
        level[latest] = std::accumulate(coherence + latest, coherence + run + 1, Sample{});
        if (latest < span)
            continue;
        squared[latest] =
            std::min(energy(level[latest]), energy(level[latest] - level[latest - span]));
        if (peak >= span + half && squared[peak] > job.threshold * job.threshold &&
            std::max_element(squared + peak - half, squared + latest + 1) == squared + peak) {
            job.found[0] = float(peak);
            job.found[1] = std::sqrt(squared[peak]);
            return;
        }
    }
    job.found[0] = job.found[1] = 0;
}

void run(Path, const Periodogram job)
{
    Dft& dft = Dft::of_size(job.length, 2);
    std::fill_n(job.powers, job.length, 0.0f);
    for (Index m = 0; m < job.used; m += lanes) {
        const Real weight = load(job.weights + m, job.used - m);
        for (Index i = 0; i < job.length; ++i)
            dft.input(i) = load(job.samples + i * job.antennas + m, job.used - m);
        dft.transform();
        for (Index k = 0; k < job.length; ++k)
            job.powers[k] += sum(norm(dft.forward(k)) * weight);
    }
}

void run(Path, const MatchRepeats job)
{
    static thread_local Scratch<Complex> vectors;
    static thread_local Scratch<std::complex<double>> sums;
    const Index antennas = job.antennas, width = vectors_for(antennas), lag = job.lag * antennas;
    const Index products = job.length - job.lag;
    Complex *const mean = vectors.get(2 * width), *const weight = mean + width;
    for (Index m = 0, v = 0; m < antennas; m += lanes, ++v) {
        const ColumnMoments moments =
            column_moments(job.samples + m, job.length, antennas, antennas - m);
        mean[v] = moments.mean;
        weight[v] = where_live(moments.variance, {1 / moments.variance, Real{}});
        store(job.level + m, mean[v], antennas - m);
        store(job.level + antennas + m, {square_root(weight[v].re), Real{}}, antennas - m);
    }

    std::complex<double>* const running = sums.get(products + 1);
    std::complex<double> so_far = running[0] = 0;
    for (Index i = 0; i < products; ++i) {
        Complex total{};
        for (Index m = 0, v = 0; m < antennas; m += lanes, ++v) {
            const Sample* at = job.samples + i * antennas + m;
            total += conj(load(at, antennas - m) - mean[v]) *
                     (load(at + lag, antennas - m) - mean[v]) * weight[v].re;
        }
        running[i + 1] = so_far += std::complex<double>(sum(total));
    }

    // Anything steady, such as a tone, repeats everywhere alike and drops out with the mean.
    const std::complex<double> steady = so_far / double(products);
    const std::int32_t* const pattern_end = job.pattern + 3 * job.stretches;
    Index best = 0;
    double best_match = -1;
    for (Index shift = 0; shift < job.shifts; ++shift) {
        std::complex<double> total = 0;
        for (const std::int32_t* s = job.pattern; s < pattern_end; s += 3)
            if (s[2] < 2)
                total +=
                    running[shift + s[1]] - running[shift + s[0]] - steady * double(s[1] - s[0]);
        const double match = total.real() * total.real() + total.imag() * total.imag();
        if (match > best_match)
            best = shift, best_match = match;
    }
    *job.shift = float(best);

    for (Index m = 0, v = 0; m < antennas; m += lanes, ++v)
        for (Index kind = 0; kind < 3; ++kind) {
            Complex product{};
            Real power{};
            for (const std::int32_t* s = job.pattern; s < pattern_end; s += 3)
                for (Index i = s[0]; s[2] == kind && i < s[1]; ++i) {
                    const Sample* at = job.samples + (best + i) * antennas + m;
                    const Complex a = load(at, antennas - m) - mean[v];
                    const Complex b = load(at + lag, antennas - m) - mean[v];
                    product += conj(a) * b;
                    power += norm(a) + norm(b);
                }
            store(job.coherence + kind * antennas + m, where_live(power, product * (2 / power)),
                  antennas - m);
        }
}

void run(Path, const PilotSpectra job)
{
    static thread_local Scratch<Complex> vectors;
    static thread_local Scratch<float> powers;
    const Index size = job.size, antennas = job.antennas, cells = job.groups * size;
    Complex* const before = vectors.get(size);
    float* const power = powers.zeros(cells);
    Sample *const product = job.repetition, *const bound = job.repetition + cells;
    std::fill_n(job.repetition, 2 * cells, Sample{});
    std::fill_n(job.spectra, cells * antennas, Sample{});
    Dft& dft = Dft::of_size(size);

    for (Index m = 0; m < antennas; m += lanes) {
        const Index count = antennas - m;
        const Complex mean = load(job.level + m, count);
        const Real gain = load(job.level + antennas + m, count).re;
        for (Index t = 0; t < job.symbols; ++t) {
            Oscillator turn(-job.offset / double(size), job.start[t]);
            const Sample* symbol = job.samples + job.start[t] * antennas + m;
            for (Index i = 0; i < size; ++i)
                dft.input(i) = (load(symbol + i * antennas, count) - mean) * gain * turn.next();
            dft.transform();
            const bool repeats = t && job.group[t] == job.group[t - 1];
            for (Index k = 0, cell = job.group[t] * size; k < size; ++k, ++cell) {
                const Complex value = dft.forward(k);
                Sample* total = job.spectra + cell * antennas + m;
                store(total, load(total, count) + value, count);
                power[cell] += sum(norm(value));
                if (repeats) {
                    product[cell] += sum(conj(before[k]) * value);
                    bound[cell] += sum(norm(before[k]) + norm(value)) / 2;
                }
                before[k] = value;
            }
        }
    }

    for (Index first = 0; first < cells; first += size) {
        const float mean = std::accumulate(power + first, power + first + size, 0.0f) / float(size);
        for (Index cell = first; cell < first + size; ++cell) {
            const float weight = 1 / (power[cell] + 2 * mean + 1e-20f), gain = std::sqrt(weight);
            product[cell] *= weight;
            bound[cell] *= weight;
            auto* axes = reinterpret_cast<float*>(job.spectra + cell * antennas);
            for (Index i = 0; i < 2 * antennas; i += lanes)
                store(axes + i, load(axes + i, 2 * antennas - i) * gain, 2 * antennas - i);
        }
    }
}

void run(Path, const PilotScores job)
{
    // Each kind's row wraps round at both ends, so that the shifts lie side by side in the lanes.
    static thread_local Scratch<float> rows;
    static thread_local Scratch<Index> places;
    const Index size = job.size, antennas = job.antennas, reach = job.shifts / 2;
    const Index row = size + job.shifts + lanes;
    float *const re = rows.zeros(2 * job.kinds * row), *const im = re + job.kinds * row;
    Index* const place = places.get(job.kinds * size);
    for (Index kind = 0; kind < job.kinds; ++kind) {
        const Sample* low = job.spectra + job.kind_groups[2 * kind] * size * antennas;
        const Sample* high = job.spectra + job.kind_groups[2 * kind + 1] * size * antennas;
        for (Index k = 0, above = job.spacing[kind]; k < size; ++k, ++above) {
            above = above < size ? above : 0;
            Complex total{};
            for (Index m = 0; m < antennas; m += lanes)
                total = add_product(total, conj(load(low + k * antennas + m, antennas - m)),
                                    load(high + above * antennas + m, antennas - m));
            const Sample product = sum(total);
            for (Index at = k + reach - size; at < row; at += size)
                if (at >= 0)
                    re[kind * row + at] = product.real(), im[kind * row + at] = product.imag();
            place[kind * size + k] = kind * row + k;
        }
    }

    for (Index user = 0; user < job.users; ++user)
        for (Index shift = 0; shift < job.shifts; shift += lanes) {
            Real score{};
            for (Index series = 0; series < job.series; ++series) {
                const Index first = (user * job.series + series) * job.pairs;
                Complex total{};
                Real power{};
                for (Index pair = first; pair < first + job.pairs; ++pair) {
                    const Index at = place[job.cell[pair]] + shift;
                    const Complex term =
                        Complex{load(re + at), load(im + at)} * splat(job.weight[pair]);
                    total += term;
                    power += norm(term);
                }
                score += norm(total) / (power + 1e-20f);
            }
            store(job.scores + user * job.shifts + shift, score, job.shifts - shift);
        }
}

void run(Path, const DelayProfile job)
{
    const Index size = job.size, antennas = job.antennas;
    Dft& dft = Dft::of_size(size);
    std::fill_n(job.profile, job.delays * antennas, 0.0f);
    for (Index m = 0; m < antennas; m += lanes)
        for (Index user = 0; user < job.users; ++user) {
            const Index count = antennas - m;
            dft.clear();
            for (Index group = 0; group < job.groups; ++group)
                for (Index k = 0, cell = group * size; k < size; ++k, ++cell)
                    if (const Sample weight = job.weight[user * job.groups * size + cell];
                        weight != Sample{})
                        dft.input(k) +=
                            load(job.spectra + cell * antennas + m, count) * splat(weight);
            dft.transform();
            for (Index delay = 0; delay < job.delays; ++delay) {
                float* at = job.profile + delay * antennas + m;
                store(at, load(at, count) + norm(dft.backward(delay)), count);
            }
        }
}

} // namespace gr::mumimo
