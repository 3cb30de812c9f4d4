// USRPs as SoapyUHD 2a5d381 and UHD 1c0dfa2 present them. Each habit has its line there.
#pragma once

#include "timed.hpp"

class Usrp : public Timed {
  public:
    // The default policy drops a late packet and sends the rest late (tx_dsp_core_200.cpp:68,
    // tx_vita_core_3000.cpp:43).
    Usrp() { drops_whole_burst = false; }

    double getMasterClockRate() const override { return master_hz; }

    // It lists the present clock over each factor (tx_dsp_core_200.cpp:101).
    RangeList getSampleRateRange(int, size_t) const override {
        RangeList rates;
        for (int factor = 128; factor >= min_factor; factor--) rates.emplace_back(master_hz / factor, master_hz / factor);
        return rates;
    }

    RangeList getBandwidthRange(int, size_t) const override { return {bandwidths}; }
    double getBandwidth(int way, size_t) const override { return bandwidth[way]; }
    void setBandwidth(int way, size_t, double hz) override {
        note(name(way, "filter"), bandwidth[way] = std::clamp(hz, bandwidths.minimum(), bandwidths.maximum()));
    }

    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int, size_t, const std::string &) const override { return option("lo", 1) ? "true" : "false"; }

    // The PLL is released on the internal oscillator (b200_impl.cpp:1262).
    std::string readSensor(const std::string &sensor) const override {
        return clock_source == "internal" ? "false" : Timed::readSensor(sensor);
    }

    // super_recv_packet_handler.hpp:208
    int activateStream(Stream *stream, int flags, long long ns, size_t count) override {
        const Flow &flow = *(Flow *)stream;
        if (!flow.sends && flow.channels > 1 && !(flags & SOAPY_SDR_HAS_TIME)) {
            throw std::runtime_error("two channels that start now would not be aligned");
        }
        return Timed::activateStream(stream, flags, ns, count);
    }

  protected:
    // A rate is rounded to a whole factor, and an odd one leaves only the CIC (tx_dsp_core_200.cpp:118).
    double nearest_rate(double hz) override {
        const double factor = std::max<double>(std::round(master_hz / hz), min_factor);
        note("factor", factor);
        return master_hz / factor;
    }

    // The internal PPS comes from a counter, at an arbitrary phase.
    double pps_phase() const override {
        return time_source == "internal" ? 0.6180339 : time_source == "none" ? -1 : Timed::pps_phase();
    }

    double master_hz = 100e6, bandwidth[2] = {};
    int min_factor = 1;
    Range bandwidths{40e6, 40e6};
};

class B2xx : public Usrp {
  public:
    B2xx() {
        master_hz = 16e6;         // ad936x_manager.cpp:27
        time_source = "internal"; // b200_impl.cpp:849
        frequencies = {42e6, 6008e6}, bandwidths = {200e3, 56e6};
        gains[TX] = {0, 89.75, 0.25}, gains[RX] = {0, 76, 1};
    }

    std::string getDriverKey() const override { return "b200"; }
    std::string getHardwareKey() const override { return "B210"; }
    Names listTimeSources() const override { return {"none", "internal", "external"}; }

  protected:
    // The clock becomes the rate times a power of 2 (b200_io_impl.cpp:72, ad936x_manager.cpp:174).
    double nearest_rate(double hz) override {
        if (hz > 61.44e6) throw std::runtime_error("the rate exceeds the highest clock");
        master_hz = hz * std::exp2(std::floor(std::log2(61.44e6 / hz)));
        return Usrp::nearest_rate(hz);
    }
};

class N2xx : public Usrp {
  public:
    // It lists 50 Msps, which needs 8-bit samples (tx_dsp_core_200.cpp:98), and starts with no PPS
    // input (usrp2_impl.cpp:735).
    N2xx() { min_factor = 2, mtu[TX] = mtu[RX] = 363, whimsical = false; }

    std::string getDriverKey() const override { return "usrp2"; }
    std::string getHardwareKey() const override { return "N210r4"; }
    size_t getNumChannels(int) const override { return 1; }
};
