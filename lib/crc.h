// Cyclic redundancy checks of bits that lie one to a byte.
#pragma once

#include "simd.h"

namespace gr::mumimo
{
inline namespace MUMIMO_NAMESPACE
{

/// Eight bits as a byte: the product moves the lowest bit of each byte into the top one.
MUMIMO_INLINE std::uint32_t pack(const std::uint8_t* bits)
{
    constexpr bool little_endian = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
    constexpr std::uint64_t gather = little_endian ? 0x8040201008040201 : 0x0102040810204080;
    std::uint64_t eight;
    __builtin_memcpy(&eight, bits, sizeof eight);
    return static_cast<std::uint32_t>((eight & 0x0101010101010101) * gather >> 56);
}

/// Divides 64 bits at a time ("slicing by 8"), with the remainder at the top of its register.
class CrcTable
{
public:
    explicit CrcTable(std::uint32_t polynomial)
        : degree(31 - __builtin_clz(polynomial)), taps_(polynomial << (32 - degree))
    {
        std::uint32_t power = taps_;
        for (auto& table : tables_) {
            table[0] = 0;
            for (int bit = 1; bit < 256; bit *= 2, power = times_d(power))
                for (int lower = 0; lower < bit; ++lower)
                    table[bit + lower] = power ^ table[lower];
        }
    }

    std::uint32_t remainder(const std::uint8_t* bits, Index length) const
    {
        std::uint32_t state = 0;
        Index at = 0;
        for (; at + 64 <= length; at += 64) {
            std::uint32_t next = 0;
            for (int byte = 0; byte < 8; ++byte) {
                const std::uint32_t carried = byte < 4 ? state >> (24 - 8 * byte) & 255 : 0;
                next ^= tables_[7 - byte][pack(bits + at + 8 * byte) ^ carried];
            }
            state = next;
        }
        for (; at < length; ++at)
            state = times_d(state ^ std::uint32_t{bits[at]} << 31);
        return state >> (32 - degree);
    }

    const int degree;

private:
    std::uint32_t times_d(std::uint32_t state) const { return state << 1 ^ (state >> 31) * taps_; }

    std::uint32_t taps_, tables_[8][256];
};

} // namespace MUMIMO_NAMESPACE
} // namespace gr::mumimo
