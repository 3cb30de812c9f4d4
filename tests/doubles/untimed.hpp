// Radios with no timestamps. Each habit has its line in the driver that is named.
#pragma once

#include "timed.hpp"

class Untimed : public Timed {
  public:
    Untimed() { clock = confirms = digital = whimsical = false, channels = 1; }

    Names listSensors() const override { return {}; }

  protected:
    double nearest_rate(double hz) override { return hz; }
};

// SoapyPlutoSDR cdce239.
class Pluto : public Untimed {
  public:
    Pluto() {
        status = reports_overflows = false; // PlutoSDR_Streaming.cpp:270,377
        mtu[TX] = 4096, fifo = 4 * 4096;    // PlutoSDR_Streaming.cpp:609, and libiio's four buffers
        mtu[RX] = 1 << 17;                  // PlutoSDR_Streaming.cpp:278
        frequencies = {70e6, 6000e6}, max_rate = 61.44e6, gains[TX] = {0, 89}, gains[RX] = {0, 73};
    }

    std::string getDriverKey() const override { return "PlutoSDR"; }
    std::string getHardwareKey() const override { return "ADALM-PLUTO"; }

    // A read waits for its buffer, whatever its timeout (PlutoSDR_Streaming.cpp:377).
    int readStream(Stream *stream, void *const *buffers, size_t room, int &flags, long long &ns, long) override {
        return Untimed::readStream(stream, buffers, room, flags, ns, 5'000'000);
    }
};

// SoapySDRPlay3 6cc3131.
class Sdrplay : public Untimed {
  public:
    Sdrplay() { transmits = false, frequencies = {1e3, 2000e6}, max_rate = 10e6; }

    std::string getDriverKey() const override { return "SDRplay"; }
    std::string getHardwareKey() const override { return "RSP1A"; }

    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t, bool on) override { automatic = on; }

    // Both stages are reductions, and the AGC keeps the first to itself (Settings.cpp:543-561,607).
    Names listGains(int, size_t) const override { return {"IFGR", "RFGR"}; }
    Range getGainRange(int, size_t, const std::string &stage) const override {
        return stage == "IFGR" ? Range(20, 59) : Range(0, 9);
    }
    double getGain(int, size_t, const std::string &stage) const override { return reduction[stage == "RFGR"]; }
    void setGain(int, size_t, const std::string &stage, double db) override {
        if (stage == "RFGR" || !automatic) note(stage, reduction[stage == "RFGR"] = int(db));
        playback.set_gain((68 - reduction[0] - reduction[1]) / 48);
    }

  private:
    bool automatic = true;
    double reduction[2] = {50, 4};
};

// A HackRF's transmitter behind SoapyRemote 54caa5b. The MTU is a datagram (client/Streaming.cpp:348),
// the socket holds samples too, and a report takes time to come back.
class RemoteHackrf : public Untimed {
  public:
    RemoteHackrf() { mtu[TX] = mtu[RX] = 714, max_rate = 20e6; }

    std::string getDriverKey() const override { return "HackRF"; }
    std::string getHardwareKey() const override { return "HackRF One"; }
    bool getFullDuplex(int, size_t) const override { return false; }

    ArgInfoList getStreamArgsInfo(int, size_t) const override {
        ArgInfo buffers;
        buffers.key = "buffers";
        return {buffers};
    }

    int activateStream(Stream *stream, int flags, long long ns, size_t count) override {
        Flow &flow = *(Flow *)stream;
        const int blocks = flow.arguments.count("buffers") ? std::stoi(flow.arguments["buffers"]) : 15;
        fifo = (blocks + IN_FLIGHT + SOCKET_BLOCKS) * BLOCK, activated = Wall::now();
        // It starts on an empty queue, as the stand-in for libhackrf shows.
        if (flow.sends) flow.news.emplace_back(now() + 0.001 * rate, SOAPY_SDR_UNDERFLOW);
        return Untimed::activateStream(stream, flags, ns, count);
    }

    // The far end keeps time while the program sleeps, so the report does not wait for a write.
    int readStreamStatus(Stream *stream, size_t &mask, int &flags, long long &ns, long timeout_us) override {
        auto &news = ((Flow *)stream)->news;
        if (!news.empty() && seconds_since(activated) > 0.04) news.front().first = 0;
        return Untimed::readStreamStatus(stream, mask, flags, ns, timeout_us);
    }

  protected:
    // Only whole blocks leave, behind those that were in flight at the start.
    int64_t left_by_now(const Flow &flow) override {
        const int64_t had_time = seconds_since(activated) * rate - IN_FLIGHT * BLOCK;
        return flow.burst_start + std::min(flow.moved, had_time) / BLOCK * BLOCK;
    }

  private:
    static constexpr int64_t BLOCK = 131072, IN_FLIGHT = 4, SOCKET_BLOCKS = 16;
    Wall::time_point activated;
};
