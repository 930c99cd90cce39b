// Threads take turns at Python between kernels.
//
// A turn lasts some tens of microseconds, and sleeping on the GIL costs more than that. So a thread
// that leaves a kernel spins until the other has entered its next one. It does not slip in while
// NumPy lets go of the GIL for a moment, which would put the other to sleep instead. This is only a
// courtesy: the GIL still guards everything, and every wait is bounded.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace gr::mumimo
{

inline std::atomic<bool> turn_taken{false};

inline void end_turn() { turn_taken = false; }

inline void wait_for_turn()
{
    using namespace std::chrono;
    const auto began = steady_clock::now();
    for (auto now = began, last_busy = began; now - began < 600us; now = steady_clock::now()) {
        // From Python 3.12 the GIL's holder cannot be seen, and only the shorter wait applies.
        if (pybind11::detail::get_thread_state_unchecked())
            last_busy = now;
        else if (!turn_taken.exchange(true) || now - last_busy > 80us)
            break;                 // free, or its owner has gone to sleep
        std::this_thread::yield(); // the owner may be waiting for this very core
    }
    turn_taken = true;
}

} // namespace gr::mumimo
