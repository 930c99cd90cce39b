// Arrays that start on a cache line. NumPy's do not, which slows wide loads by a third.
#pragma once

#include "arguments.h"

#include <cstring>
#include <deque>
#include <memory>

namespace gr::mumimo
{

/// Large blocks that arrays have let go of, kept for the next frame. The C library would hand them
/// back to the system, and faulting them in again can take a fifth of a frame's time.
/// The GIL guards it.
class FreeBlocks
{
public:
    using Block = py::array_t<std::uint8_t>;
    static constexpr Index smallest = 16 << 10;
    static constexpr Index most_bytes = 128 << 20;
    static constexpr std::size_t most_blocks = 256;

    /// It is never destroyed, since arrays may outlive the module.
    static FreeBlocks& instance()
    {
        static auto* const blocks = new FreeBlocks;
        return *blocks;
    }

    /// The block that was freed last among those that fit, as it is the likeliest to be in cache.
    Block take(Index bytes)
    {
        for (auto at = free_.rbegin(); at != free_.rend(); ++at)
            if (bytes <= at->first && at->first <= bytes + bytes / 4) {
                Block block = std::move(at->second);
                bytes_ -= at->first;
                free_.erase(std::next(at).base());
                return block;
            }
        return Block(bytes);
    }

    void give_back(Block block)
    {
        const Index bytes = block.size();
        if (bytes > most_bytes)
            return;
        bytes_ += free_.emplace_back(bytes, std::move(block)).first;
        for (; bytes_ > most_bytes || free_.size() > most_blocks; free_.pop_front())
            bytes_ -= free_.front().first;
    }

private:
    std::deque<std::pair<Index, Block>> free_;
    Index bytes_ = 0;
};

/// At least `bytes` of memory, and the object that owns it.
inline std::pair<std::uint8_t*, py::object> allocate(Index bytes)
{
    using Block = FreeBlocks::Block;
    if (bytes < FreeBlocks::smallest) {
        Block block(bytes);
        return {block.mutable_data(), block};
    }
    auto block = std::make_unique<Block>(FreeBlocks::instance().take(bytes));
    const py::capsule owner(block.get(), [](void* pointer) {
        const std::unique_ptr<Block> freed(static_cast<Block*>(pointer));
        FreeBlocks::instance().give_back(std::move(*freed));
    });
    return {block.release()->mutable_data(), owner};
}

template <bool zeroed>
py::array aligned_array(const std::vector<Index>& shape, const py::object& type)
{
    constexpr Index line = 64;
    const auto dtype = py::dtype::from_args(type);
    require(std::strchr("biufc", dtype.kind()), "dtype must be a number");
    Index bytes = dtype.itemsize();
    for (const Index length : shape)
        require(length >= 0 && !__builtin_mul_overflow(bytes, length, &bytes) &&
                    bytes < PTRDIFF_MAX / 2,
                "shape is negative or too large");
    auto [first, owner] = allocate(bytes + line);
    first += -reinterpret_cast<std::uintptr_t>(first) % line;
    if (zeroed)
        std::memset(first, 0, bytes);
    return py::array(dtype, shape, first, owner);
}

} // namespace gr::mumimo
