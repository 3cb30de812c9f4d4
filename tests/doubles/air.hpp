// The clock and the air of a full-duplex double: its receiver hears what it sends, through a cable,
// or else what another program sends (shared_air.hpp).
// Places are counted in samples from the clock's zero.
//
// By default the radio's time passes only while the program waits for it, and never faster than the
// wall's. While a transmitter runs, only its thread's waits count, so a busy machine causes no
// underflow. Options:
//   real_time=1   time passes by itself
//   latency=S     samples take so long between the program and the antenna, each way (0)
//   cable=GAIN    the cable's amplitude gain (0.7)
//   delay=N       its delay in samples (37)
//   turn=TURNS    the carrier's offset on the way, in turns a sample
//   limit=LEVEL   the transmitter saturates at this magnitude
#pragma once

#include "common.hpp"
#include "shared_air.hpp"

#include <deque>

using Lock = std::unique_lock<std::mutex>;

class World {
  public:
    static constexpr double CLOCK_START = 100.4;

    double now() const { return real_time ? anchor_seconds + speed() * seconds_since(anchor) : seconds; }

    // Lets time pass at once, as if the program had stalled.
    void skip(double time) { seconds += time, anchor_seconds += time; }

    // Forgets how far the radio's time has fallen behind the wall's.
    void start() { anchor_seconds = now(), anchor = Wall::now(); }

    void sending(bool on) { sender = on ? std::this_thread::get_id() : std::thread::id(); }

    void wait(Lock &lock, double time) {
        const bool moves = !real_time && (sender == std::thread::id() || sender == std::this_thread::get_id());
        if (moves) seconds += time;
        const double rest = moves ? (seconds - anchor_seconds) / speed() - seconds_since(anchor) : time;
        lock.unlock(), sleep_seconds(rest), lock.lock();
    }

    // False if the timeout ends before the clock shows `due`.
    bool await(Lock &lock, double due, double timeout) {
        while (now() < due) {
            if (timeout <= 0) return false;
            const double step = std::clamp(due - now(), shared ? 1e-7 : 1e-4, 0.004);
            wait(lock, step), timeout -= step;
        }
        return true;
    }

    void send(int64_t place, Sample sample) {
        if (air_start < 0) air_start = place;
        if (place - air_start != int64_t(air.size())) air.resize(place - air_start);
        air.push_back(std::norm(sample) > limit * limit ? sample * (limit / std::abs(sample)) : sample);
        if (shared) shared.send(place, air.back());
    }

    Sample heard(int64_t place, double hz = 0) const {
        const auto index = uint64_t(place - delay - (shared ? 0 : air_start));
        if (!shared && (air_start < 0 || index >= air.size())) return {};
        const Sample sent = shared ? shared.heard(index, hz) : air[index];
        return sent * (turn ? Sample(std::polar<double>(cable, 2 * M_PI * turn * index)) : cable);
    }

    // Writes air.cf32, from the first sample sent. What has not left before `end` never does.
    void close(int64_t end) {
        sending(false), shared.close(end);
        air.resize(std::clamp<int64_t>(end - air_start, 0, air.size()));
        std::ofstream file("air.cf32", std::ios::binary);
        const std::vector<Sample> samples(air.begin(), air.end());
        file.write((const char *)samples.data(), samples.size() * sizeof(Sample));
    }

    void clear() { air.clear(), air_start = -1; }

    std::mutex mutex;
    SharedAir shared;
    const bool real_time = option("real_time", 0);
    const double latency = option("latency", 0);
    int64_t delay = option("delay", 37);

  private:
    const float cable = option("cable", 0.7), limit = option("limit", 2);
    const double turn = option("turn", 0);
    double seconds = CLOCK_START, anchor_seconds = CLOCK_START;
    Wall::time_point anchor = Wall::now();
    std::thread::id sender;
    int64_t air_start = -1;
    std::deque<Sample> air;
};
