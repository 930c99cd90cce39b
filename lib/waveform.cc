// Sample-rate kernels, with one column (an antenna, mostly) in each lane.
#include "dft.h"
#include <gnuradio/mumimo/waveform.h>

namespace gr::mumimo
{

void run(Path, const PartialDft job)
{
    Dft& dft = Dft::of_size(job.size);
    const Real scale = splat(job.scale);
    bool in_order = true;
    for (Index i = 0; i < job.inputs; ++i)
        in_order &= job.positions[i] == i;
    for (Index column = 0; column < job.columns; column += lanes) {
        const Index count = job.columns - column;
        const auto value = [&](Index i) {
            return load(job.input + i * job.columns + column, count);
        };
        if (in_order) {
            dft.transform_first(job.inputs, value);
        } else {
            dft.clear();
            for (Index i = 0; i < job.inputs; ++i)
                dft.input(job.positions[i]) = value(i);
            dft.transform();
        }
        for (Index o = 0; o < job.outputs; ++o) {
            prefetch(job.output, o * job.columns + column + lanes);
            store(job.output + o * job.columns + column, dft.forward(job.bins[o]) * scale, count);
        }
    }
}

void run(Path, const Demodulate job)
{
    Dft& dft = Dft::of_size(job.size);
    const Real scale = splat(1 / std::sqrt(float(job.size)));
    for (Index t = 0; t < job.symbols; ++t)
        for (Index column = 0; column < job.columns; column += lanes) {
            const Index count = std::min(job.columns - column, lanes);
            const Sample* window = job.samples + job.starts[t] * job.columns + column;
            for (Index i = 0; i < job.size; ++i)
                dft.input(i) = load(window + i * job.columns, count);
            dft.transform();
            for (Index k = 0; k < job.subcarriers; k += lanes) {
                Real re[lanes], im[lanes];
                for (Index i = 0; i < lanes; ++i) {
                    const Index bin = job.bins[std::min(k + i, job.subcarriers - 1)];
                    re[i] = dft.forward(bin).re * scale;
                    im[i] = dft.forward(bin).im * scale;
                }
                transpose(re);
                transpose(im);
                for (Index i = 0; i < count; ++i) {
                    const Index at = ((column + i) * job.symbols + t) * job.subcarriers + k;
                    store(job.grid + at, Complex{re[i], im[i]}, job.subcarriers - k);
                }
            }
        }
}

void run(Path, const ColumnEnergy job)
{
    constexpr Index batch = 32; // rows; one long sum would lose precision, and the cache
    std::fill_n(job.energy, job.columns, 0.0f);
    for (Index first = 0; first < job.rows; first += batch)
        for (Index column = 0; column < job.columns; column += lanes) {
            const Index count = job.columns - column;
            Real total{};
            for (Index row = first; row < std::min(first + batch, job.rows); ++row)
                total += norm(load(job.samples + row * job.columns + column, count));
            store(job.energy + column, load(job.energy + column, count) + total, count);
        }
}

void run(Path, const BeamTransform job)
{
    static thread_local Scratch<Real> panel_store;
    const Index floats = 2 * job.columns * job.rows;
    Real* panel = panel_store.get(vectors_for(floats) * lanes); // one snapshot in each lane
    const auto along = [&](Dft& dft, Index length, Index first, Index stride) {
        const Real scale = splat(1 / std::sqrt(float(length)));
        Real* line = panel + 2 * first;
        for (Index i = 0; i < length; ++i)
            dft.input(i) = {line[2 * i * stride], line[2 * i * stride + 1]};
        dft.transform();
        for (Index i = 0; i < length; ++i) {
            const Complex beam = (job.inverse ? dft.backward(i) : dft.forward(i)) * scale;
            line[2 * i * stride] = beam.re;
            line[2 * i * stride + 1] = beam.im;
        }
    };
    Dft &upward = Dft::of_size(job.rows, 0), &across = Dft::of_size(job.columns, 1);

    for (Index first = 0; first < job.count; first += lanes) {
        const Index count = std::min(lanes, job.count - first);
        const auto* input = reinterpret_cast<const float*>(job.input) + first * floats;
        auto* output = reinterpret_cast<float*>(job.output) + first * floats;
        for (Index at = 0; at < floats; at += lanes) {
            for (Index i = 0; i < lanes; ++i)
                panel[at + i] = i < count ? load(input + i * floats + at, floats - at) : Real{};
            transpose(panel + at);
        }
        for (Index column = 0; column < job.columns; ++column)
            along(upward, job.rows, column * job.rows, 1);
        for (Index row = 0; row < job.rows && job.columns > 1; ++row)
            along(across, job.columns, row, job.rows);
        for (Index at = 0; at < floats; at += lanes) {
            transpose(panel + at);
            for (Index i = 0; i < count; ++i)
                store(output + i * floats + at, panel[at + i], floats - at);
        }
    }
}

} // namespace gr::mumimo
