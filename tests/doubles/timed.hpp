// A SoapySDR device that belongs to no known family: timestamps, rates of 100 MHz / n, news by
// status only, two channels, full duplex. Reads and writes come up short, or time out, at random.
// The doubles of real drivers are built on it.
//
// What reached the air goes to air.cf32, and every setting and burst to radio.log. All devices share
// one clock and one air. Options, beside those of air.hpp and common.hpp:
//   late_burst=N    the program seems to stall before burst N, counted from 1
//   late_in_write=1 a late burst is refused by the write itself
//   stall_at=N      the program seems to stall at sample N: an underflow or an overflow
//   pause_at=N      the program seems to pause for 20 ms at received sample N, and loses none
//   mark_at=N       the log says when N samples have been sent
//   lose_at=N       a packet is lost at sample N
//   unplug_at=N     every stream call fails from sample N on
//   clock=0 status=0 confirm=0 pps=0 reference=0 transmit=0 floats=0   the radio lacks that
//   max_rate=SPS    its highest rate
//   jitter=N        each burst leaves N samples later than the one before
//   stamps=RATIO    its timestamps run so many times too fast
// The second receive channel hears the negative of the first.
#pragma once

#include "air.hpp"

#include <SoapySDR/Device.hpp>

using namespace SoapySDR;
using Names = std::vector<std::string>;

constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;
constexpr double PPS_PHASE = 0.25;
constexpr int64_t STALL = 12345;

static World world;

struct Flow {
    bool sends, floats;
    size_t channels;
    Kwargs arguments;
    int64_t place = 0, moved = 0, burst_start = 0, bursts = 0;
    bool in_burst = false, dropping = false, gone = false;
    // Each with the place at which it becomes known.
    std::deque<std::pair<int64_t, int>> news = {};
    std::minstd_rand random{7};
    std::map<std::string, double> faults = {};
    Pauses pauses = {};

    // True once, when the stream reaches the sample that the option names.
    bool reaches(const std::string &fault) {
        const auto [entry, fresh] = faults.try_emplace(fault);
        if (fresh) entry->second = option(fault, INFINITY);
        return moved >= entry->second && (entry->second = INFINITY);
    }
};

class Timed : public Device {
  public:
    std::string getHardwareKey() const override { return "timed"; }
    size_t getNumChannels(int way) const override { return way == RX ? channels : channels * transmits; }
    bool getFullDuplex(int, size_t) const override { return true; }

    Names listAntennas(int way, size_t) const override { return way == TX ? Names{"TX/RX"} : Names{"RX2", "TX/RX"}; }
    void setAntenna(int way, size_t, const std::string &name) override { antenna[way] = name; }
    std::string getAntenna(int way, size_t) const override { return antenna[way]; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int way, size_t, const std::string &) const override { return gains[way]; }
    double getGain(int way, size_t, const std::string &) const override { return gain[way]; }
    void setGain(int way, size_t channel, const std::string &, double db) override {
        const Lock lock(world.mutex);
        note(name(way, "gain") + std::to_string(channel), gain[way] = std::round(2 * db) / 2);
        if (way == RX) playback.set_gain(db / gains[RX].maximum());
    }

    Names listFrequencies(int, size_t) const override { return digital ? Names{"RF", "BB"} : Names{"RF"}; }
    RangeList getFrequencyRange(int, size_t) const override { return {frequencies}; }
    double getFrequency(int way, size_t, const std::string &part) const override { return tuners[way][part == "BB"]; }
    void setFrequency(int way, size_t, const std::string &part, double hz, const Kwargs &) override {
        const Lock lock(world.mutex);
        note(name(way, part), tuners[way][part == "BB"] = hz);
        if (way == TX) world.shared.tune(tuners[TX][0] + tuners[TX][1]);
        if (way == RX && tuners[RX][0] > 0) playback.tune(tuners[RX][0] + tuners[RX][1], rate);
    }

    RangeList getSampleRateRange(int, size_t) const override { return {{1e6, max_rate}}; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double hz) override { note("rate", rate = nearest_rate(hz)); }

    Names listClockSources() const override { return clock ? Names{"internal", "external"} : Names{}; }
    void setClockSource(const std::string &source) override { note("clock_" + (clock_source = source)); }
    Names listTimeSources() const override { return clock ? Names{"none", "external"} : Names{}; }
    void setTimeSource(const std::string &source) override { note("time_" + (time_source = source)); }
    std::string getTimeSource() const override { return time_source; }
    Names listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string &) const override { return option("reference", 1) ? "true" : "false"; }

    bool hasHardwareTime(const std::string &) const override { return clock; }
    long long getHardwareTime(const std::string &what) const override {
        const Lock lock(world.mutex);
        if (!status) world.skip(0.01); // A program can then wait only by watching the clock.
        if (what != "PPS") return std::llround(1e9 * world.now());
        world.skip(0.03);
        const double phase = pps_phase();
        return phase < 0 ? 0 : std::llround(1e9 * (std::floor(world.now() - phase) + phase));
    }

    Names getStreamFormats(int, size_t) const override {
        return option("floats", 1) ? Names{"CS16", "CF32"} : Names{"CS16"};
    }
    size_t getStreamMTU(Stream *stream) const override { return mtu[((Flow *)stream)->sends ? TX : RX]; }
    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &arguments) override {
        const auto formats = getStreamFormats(way, 0);
        if (!std::count(formats.begin(), formats.end(), format)) throw std::runtime_error("no " + format);
        note(name(way, "channel"), channels.at(0));
        return (Stream *)new Flow{way == TX, format == "CF32", channels.size(), arguments};
    }

    int activateStream(Stream *stream, int flags, long long ns, size_t) override {
        const Lock lock(world.mutex);
        Flow &flow = *(Flow *)stream;
        world.start();
        flow.place = flags & SOAPY_SDR_HAS_TIME ? std::llround(ns * 1e-9 * rate) : now();
        if (flow.sends) world.sending(true), world.clear();
        return 0;
    }

    int deactivateStream(Stream *, int, long long) override { return 0; }

    void closeStream(Stream *stream) override {
        const Lock lock(world.mutex);
        const Flow &flow = *(Flow *)stream;
        if (flow.sends) {
            note(flow.in_burst && !flow.gone ? "closed_within_burst" : "stop_tx");
            world.close(left_by_now(flow));
        } else {
            note("rx_samples", flow.moved);
        }
        delete &flow;
    }

    int writeStream(Stream *stream, const void *const *buffers, size_t offered, int &flags,
                    long long ns, long timeout_us) override {
        Lock lock(world.mutex);
        Flow &flow = *(Flow *)stream;
        world.sending(true);
        const int count = offered ? portion(flow, offered) : SOAPY_SDR_TIMEOUT;
        if (count <= 0) return count;
        const bool stamped = flags & SOAPY_SDR_HAS_TIME;
        if (flow.in_burst) continue_burst(flow, stamped, ns);
        if (!flow.in_burst && !begin_burst(flow, stamped, ns)) return SOAPY_SDR_TIME_ERROR;
        if (flow.dropping) {
            flow.news.emplace_back(0, SOAPY_SDR_TIME_ERROR);
            flow.dropping = drops_whole_burst;
        } else if (flow.place - flow.burst_start > fifo && !world.await(lock, (flow.place - fifo) / rate, timeout_us * 1e-6)) {
            return SOAPY_SDR_TIMEOUT;
        } else {
            put_on_air(flow, buffers[0], count);
        }
        // Like some drivers, it ends the burst even if it took only part of the last write.
        if (flags & SOAPY_SDR_END_BURST) {
            flow.in_burst = false;
            if (!flow.dropping) note("burst_samples", flow.place - flow.burst_start);
            if (!flow.dropping && confirms) flow.news.emplace_back(flow.place, 0);
        }
        return count;
    }

    int readStreamStatus(Stream *stream, size_t &, int &flags, long long &, long timeout_us) override {
        Lock lock(world.mutex);
        auto &news = ((Flow *)stream)->news;
        const auto known = [&](const auto &item) { return item.first <= now(); };
        if (!status) return SOAPY_SDR_NOT_SUPPORTED;
        world.sending(true);
        if (timeout_us && std::none_of(news.begin(), news.end(), known)) world.wait(lock, timeout_us * 1e-6);
        const auto item = std::find_if(news.begin(), news.end(), known);
        if (item == news.end()) return SOAPY_SDR_TIMEOUT;
        const int code = item->second;
        news.erase(item);
        flags = code == 0 ? SOAPY_SDR_END_BURST : 0;
        return code;
    }

    int readStream(Stream *stream, void *const *buffers, size_t room, int &flags, long long &ns,
                   long timeout_us) override {
        Lock lock(world.mutex);
        Flow &flow = *(Flow *)stream;
        const int count = portion(flow, room);
        if (count <= 0) return count;
        const int overflow = reports_overflows ? SOAPY_SDR_OVERFLOW : 0;
        if (flow.reaches("stall_at")) return flow.place += STALL, overflow;
        if (flow.reaches("pause_at")) world.skip(0.02);
        if (flow.reaches("lose_at")) return flow.place += mtu[RX], SOAPY_SDR_CORRUPTION;
        if (const double lost = flow.pauses.lost(); lost && !world.real_time) {
            return world.skip(lost), world.start(), flow.place = now(), overflow;
        }
        if (world.real_time && now() - flow.place > (1 << 21)) return flow.place = now(), overflow;
        const double due = (flow.place + count) / rate + world.latency;
        if (!world.await(lock, due, timeout_us * 1e-6)) return SOAPY_SDR_TIMEOUT;
        const int64_t end = flow.place + count - world.delay;
        world.shared.promise(reachable());
        if (!timeout_us && !world.shared.is_settled(end)) return SOAPY_SDR_TIMEOUT;
        world.shared.await(end);
        for (int n = 0; n < count; n++) {
            const Sample heard = playback.at(flow.place + n) + world.heard(flow.place + n, tuners[RX][0] + tuners[RX][1]);
            for (size_t channel = 0; channel < flow.channels; channel++) {
                store(flow, buffers[channel], n, channel ? -heard : heard);
            }
        }
        if (clock) flags = SOAPY_SDR_HAS_TIME, ns = std::llround(stamps * flow.place * 1e9 / rate);
        flow.place += count, flow.moved += count;
        return count;
    }

  protected:
    static std::string name(int way, const std::string &what) { return (way == TX ? "tx_" : "rx_") + what; }

    int64_t now() const { return world.now() * rate; }

    // The first place for which a sample that is written now is in time.
    int64_t reachable() const { return now() + int64_t(world.latency * rate); }

    virtual double nearest_rate(double hz) { return 100e6 / std::round(100e6 / hz); }

    // Where in each second the PPS edge comes; negative if none does.
    virtual double pps_phase() const { return option("pps", 1) ? PPS_PHASE : -1; }

    virtual void continue_burst(Flow &, bool stamped, long long) {
        if (stamped) note("time_within_burst");
    }

    // The place before which everything has reached the antenna.
    virtual int64_t left_by_now(const Flow &) { return now(); }

    bool clock = option("clock", 1), status = option("status", 1), confirms = option("confirm", 1);
    bool transmits = option("transmit", 1), digital = true, whimsical = true;
    bool drops_whole_burst = true, reports_overflows = true;
    size_t channels = 2;
    int64_t mtu[2] = {2000, 2000}, fifo = 1 << 18;
    double rate = 1e6, max_rate = option("max_rate", 25e6), gain[2] = {15, 15}, tuners[2][2] = {};
    Range frequencies{400e6, 4400e6}, gains[2] = {{0, 31.5, 0.5}, {0, 31.5, 0.5}};
    std::string clock_source = "internal", time_source = "none";
    Playback playback;

  private:
    using Short = std::complex<int16_t>;

    static void store(const Flow &flow, void *buffer, int n, Sample sample) {
        if (flow.floats) ((Sample *)buffer)[n] = sample;
        else ((Short *)buffer)[n] = Short(32768 * sample.real(), 32768 * sample.imag());
    }

    static Sample load(const Flow &flow, const void *buffer, int n) {
        if (flow.floats) return ((const Sample *)buffer)[n];
        return Sample(((const Short *)buffer)[n].real(), ((const Short *)buffer)[n].imag()) / 32768.0f;
    }

    // How many of `count` samples to move, or an error.
    int portion(Flow &flow, int64_t count) {
        if (flow.gone = flow.gone || flow.reaches("unplug_at"); flow.gone) return SOAPY_SDR_STREAM_ERROR;
        const int64_t most = mtu[flow.sends ? TX : RX];
        const int dice = whimsical ? flow.random() % 32 : 31;
        if (dice < 3) return dice - 1; // A timeout, no sample, or one.
        return std::min(count, dice < 12 ? 1 + int64_t(flow.random() % most) : most);
    }

    // False if the write is to refuse it as late.
    bool begin_burst(Flow &flow, bool stamped, long long ns) {
        if (++flow.bursts == option("late_burst", 0)) world.skip(ns * 1e-9 + 0.001 - world.now());
        const int64_t earliest = std::max(flow.place, reachable());
        const int64_t start = clock && stamped ? std::llround(ns * 1e-9 * rate) : std::max(earliest, now() + 2000);
        flow.dropping = start < earliest;
        note(flow.dropping ? "late_ns" : "burst_ns", ns);
        if (flow.dropping && option("late_in_write", 0)) return false;
        flow.place = flow.burst_start = std::max(start, earliest);
        world.delay += option("jitter", 0);
        return flow.in_burst = true;
    }

    void put_on_air(Flow &flow, const void *buffer, int count) {
        if (flow.reaches("stall_at")) world.skip((flow.place + STALL) / rate - world.now());
        if (flow.place < reachable()) flow.news.emplace_back(0, SOAPY_SDR_UNDERFLOW), flow.place = reachable() + 2000;
        if (flow.reaches("mark_at")) note("mark");
        const bool lost = flow.reaches("lose_at");
        if (lost) flow.news.emplace_back(0, SOAPY_SDR_CORRUPTION);
        for (int n = 0; n < count; n++) world.send(flow.place + n, lost ? Sample() : load(flow, buffer, n));
        flow.place += count, flow.moved += count;
    }

    const double stamps = option("stamps", 1);
    std::string antenna[2] = {"TX/RX", "RX2"};
};
