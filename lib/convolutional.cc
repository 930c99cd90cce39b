// The convolutional encoder, eight steps at a time.
#include "crc.h"
#include "windows.h"

namespace gr::mumimo
{
namespace
{

using SixteenBits = std::uint8_t __attribute__((vector_size(16), aligned(1)));

/// What eight steps send, and the register that they leave.
struct Stride {
    SixteenBits coded;
    unsigned shift_register;
};

MUMIMO_INLINE void step(const Code& code, unsigned& shift_register, unsigned bit,
                        std::uint8_t* coded)
{
    shift_register <<= 1;
    shift_register |= (bit & 1) ^ __builtin_parity(shift_register & code.feedback);
    const int label = label_of(code, shift_register);
    coded[0] = static_cast<std::uint8_t>(label / 2);
    coded[1] = static_cast<std::uint8_t>(label % 2);
}

/// The stride for each register with no input or, `of_input`, for each input byte from state 0.
/// The code is linear, so every stride is the sum of one of each.
void tabulate(const Code& code, bool of_input, Stride* table)
{
    table[0] = Stride{};
    for (unsigned bit = 1; bit < 256; bit *= 2) {
        unsigned shift_register = of_input ? 0 : bit;
        std::uint8_t coded[16];
        for (int i = 0; i < 8; ++i)
            step(code, shift_register, of_input ? bit >> (7 - i) : 0, coded + 2 * i);
        SixteenBits sent;
        __builtin_memcpy(&sent, coded, sizeof sent);
        for (unsigned lower = 0; lower < bit; ++lower)
            table[bit + lower] = Stride{table[lower].coded ^ sent,
                                        table[lower].shift_register ^ (shift_register & 255)};
    }
}

} // namespace

void run(Path, const Encode job)
{
    Stride from_state[256], from_input[256];
    tabulate(job.code, false, from_state);
    tabulate(job.code, true, from_input);
    const Index steps = job.length + job.code.memory;
    for (Index user = 0; user < job.users; ++user) {
        const std::uint8_t* bits = job.bits + user * job.length;
        std::uint8_t* coded = job.coded + 2 * steps * user;
        unsigned shift_register = 0;
        Index at = 0;
        for (; at + 8 <= job.length; at += 8) {
            const Stride &free = from_state[shift_register], &forced = from_input[pack(bits + at)];
            *reinterpret_cast<SixteenBits*>(coded + 2 * at) = free.coded ^ forced.coded;
            shift_register = free.shift_register ^ forced.shift_register;
        }
        for (; at < steps; ++at) {
            const unsigned emptying = __builtin_parity(shift_register << 1 & job.code.feedback);
            step(job.code, shift_register, at < job.length ? bits[at] : emptying, coded + 2 * at);
        }
    }
}

} // namespace gr::mumimo
