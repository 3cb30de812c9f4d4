// The air between the doubles of two programs, in a file that both map. Options:
//   air=PATH   the file; without it a double hears itself
//   end=0|1    which of the two this is
//
// Each keeps its own clock. A read waits, in no time on that clock, until the other can send nothing
// more for the samples that it is to give. So the result does not depend on the machine's load.
#pragma once

#include "common.hpp"

#include <atomic>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

class SharedAir {
  public:
    SharedAir() {
        if (text_option("air").empty()) return;
        const int file = open(text_option("air").c_str(), O_RDWR | O_CREAT, 0600);
        if (file < 0 || ftruncate(file, 2 * sizeof(End))) std::abort();
        auto *ends = (End *)mmap(nullptr, 2 * sizeof(End), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        const int end = option("end", 0);
        own = ends + end, other = ends + 1 - end;
    }

    ~SharedAir() { promise(INT64_MAX); }

    explicit operator bool() const { return own; }

    void tune(double hz) {
        if (own) own->hz = hz;
    }

    void send(int64_t place, Sample sample) {
        for (int64_t at = std::max(own->filled.load(), place - RING); at < place; at++) own->ring[at % RING] = {};
        own->ring[place % RING] = sample;
        own->filled.store(place + 1, std::memory_order_release);
    }

    // What has not left before `end` never does.
    void close(int64_t end) {
        if (own) own->filled = std::min(own->filled.load(), end), promise(INT64_MAX);
    }

    // Says that nothing more will be sent before `place`.
    void promise(int64_t place) {
        if (own) own->promised = std::max(own->promised.load(), place);
    }

    bool is_settled(int64_t place) const { return !own || other->promised >= place; }

    void await(int64_t place) const {
        for (const auto since = Wall::now(); !is_settled(place); sleep_seconds(50e-6)) {
            if (seconds_since(since) > PATIENCE) std::abort();
        }
    }

    // What a receiver that is tuned to `hz` hears.
    Sample heard(int64_t place, double hz) const {
        const int64_t filled = other->filled;
        const bool is_there = place < filled && place >= filled - RING && std::abs(other->hz - hz) < 1;
        return is_there ? other->ring[place % RING] : Sample();
    }

  private:
    static constexpr int64_t RING = 1 << 18;
    // The seconds after which the other program is taken to hang.
    static constexpr double PATIENCE = 120;

    struct End {
        std::atomic<int64_t> promised, filled;
        std::atomic<double> hz;
        Sample ring[RING];
    };

    End *own = nullptr, *other = nullptr;
};
