// A LimeSDR as LimeSuite 1851b85 presents it. Each habit has its line there.
#pragma once

#include "timed.hpp"

#include <utility>

class Lime : public Timed {
  public:
    Lime() {
        confirms = false;   // Streaming.cpp:514
        fifo = 1 << 22;     // Streamer.cpp:35
        mtu[TX] = mtu[RX] = 4 * PACKET, whimsical = false, max_rate = 61.44e6;
        frequencies = {0, 3800e6}, gains[TX] = {-12, 64}, gains[RX] = {-12, 61};
    }

    std::string getDriverKey() const override { return "FX3"; }
    std::string getHardwareKey() const override { return "LimeSDR-USB"; }

    // It drops the arguments (Settings.cpp:331), and gives both directions the transmitter's LO if
    // they are on one frequency (lms7_device.cpp:1311).
    void setFrequency(int way, size_t channel, double hz, const Kwargs &) override {
        shared_lo = hz == tuners[way == TX ? RX : TX][0];
        Timed::setFrequency(way, channel, "RF", hz, {});
    }

    // The digital stage is left out (lms7_device.cpp:1379).
    double getFrequency(int way, size_t) const override { return tuners[way][0]; }

    // The sensor reads the LO that is powered down (LMS7002M.cpp:1197,2652).
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int way, size_t, const std::string &) const override {
        return way == RX && shared_lo ? "false" : "true";
    }

    // No sensor tells of the reference, and one with no rate is switched off (Settings.cpp:627,679).
    Names listSensors() const override { return {"clock_locked"}; }
    Names listTimeSources() const override { return {}; }
    void setReferenceClockRate(double hz) override { reference_hz = hz; }
    void setClockSource(const std::string &source) override { note("reference_hz", source == "external" ? reference_hz : 0); }

    void setSampleRate(int way, size_t channel, double hz) override {
        has_receive_rate |= way == RX;
        Timed::setSampleRate(way, channel, hz);
    }

    // The time is that of the last packet received (Streamer.cpp:293,878; Settings.cpp:645,654).
    long long getHardwareTime(const std::string &what) const override {
        if (!what.empty() || !has_receive_rate) throw std::runtime_error("it has no such time");
        return receiving ? Timed::getHardwareTime(what) : 0;
    }

    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &arguments) override {
        if (std::exchange(in_use[way], true)) throw std::runtime_error("the channel is in use");
        return Timed::setupStream(way, format, channels, arguments);
    }

    int activateStream(Stream *stream, int flags, long long ns, size_t count) override {
        has_receive_rate = true; // Streaming.cpp:238
        if (((Flow *)stream)->sends) idle_since = now();
        else receiving = true;
        return Timed::activateStream(stream, flags, ns, count);
    }

    void closeStream(Stream *stream) override {
        const bool sends = ((Flow *)stream)->sends;
        in_use[sends ? TX : RX] = false, receiving &= sends;
        Timed::closeStream(stream);
    }

    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags, long long ns,
                    long timeout_us) override {
        count_idle_time(*(Flow *)stream);
        const int taken = Timed::writeStream(stream, buffers, count, flags, ns, timeout_us);
        const Lock lock(world.mutex);
        return idle_since = now(), taken;
    }

    // Lateness comes as a flag in received packets (Streamer.cpp:856).
    int readStreamStatus(Stream *stream, size_t &mask, int &flags, long long &ns, long timeout_us) override {
        count_idle_time(*(Flow *)stream);
        const int code = Timed::readStreamStatus(stream, mask, flags, ns, timeout_us);
        return code == SOAPY_SDR_TIME_ERROR && !receiving ? SOAPY_SDR_TIMEOUT : code;
    }

  protected:
    double nearest_rate(double hz) override { return hz; }

    // A packet has the timestamp of the last write into it, or none (fifo.h:104-112).
    void continue_burst(Flow &flow, bool stamped, long long ns) override {
        if (!stamped && flow.place - flow.burst_start < PACKET) note("timestamp_lost");
        if (stamped && !flow.dropping && std::llround(ns * 1e-9 * rate) != flow.place) note("timestamp_jumps");
    }

  private:
    static constexpr int64_t PACKET = 1020, IN_USB = 1 << 16;

    // Each 100 ms with nothing queued is an underflow (fifo.h:184).
    void count_idle_time(Flow &flow) {
        const Lock lock(world.mutex);
        if (flow.place - std::max(now(), flow.burst_start) > IN_USB) idle_since = now();
        if (now() - idle_since < 0.1 * rate) return;
        idle_since = now();
        flow.news.emplace_back(0, SOAPY_SDR_UNDERFLOW);
    }

    bool shared_lo = false, has_receive_rate = false, receiving = false, in_use[2] = {};
    double reference_hz = 0;
    int64_t idle_since = 0;
};
