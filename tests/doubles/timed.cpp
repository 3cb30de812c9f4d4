// A SoapySDR module, driver=timed, that behaves like a USRP: timestamps, rates of 100 MHz / n, news
// by status only, two channels, full duplex. Reads and writes come up short, or time out, at random.
//
// What reached the air, from the first burst on, goes to air.cf32, and every setting and burst to
// radio.log. All devices share one clock and one air, so a receiver hears what is sent.
//
// By default the radio's time passes only while the program waits for it, and while a transmitter
// runs only while that waits, so a busy machine causes no underflow. Options:
//   real_time=1     time passes by itself
//   late_burst=N    the program seems to stall before burst N, counted from 1
//   late_in_write=1 a late burst is refused by the write itself, as on a bladeRF
//   stall_at=N      ...or at sample N: an underflow or an overflow
//   lose_at=N       a packet is lost at sample N
//   unplug_at=N     every stream call fails from sample N on
//   clock=0 status=0 confirm=0 pps=0 reference=0 transmit=0 floats=0   the radio lacks that
//   max_rate=SPS    its highest rate
//   play, play_hz   see Playback; the second channel hears the negative

#include "common.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <deque>

namespace {

using namespace SoapySDR;
using Names = std::vector<std::string>;

constexpr double MASTER_HZ = 100e6, CLOCK_START = 100.4, PPS_PHASE = 0.25;
constexpr int64_t MTU = 2000, FIFO = 1 << 18, STALL = 12345, CABLE_DELAY = 37;

// Places are counted in samples from the clock's zero.
struct World {
    std::mutex mutex;
    double seconds = CLOCK_START;
    Wall::time_point born = Wall::now();
    bool transmitting = false;
    int64_t air_start = -1;
    std::deque<Sample> air;

    double now() const { return real_time ? CLOCK_START + seconds_since(born) : seconds; }

    void wait(std::unique_lock<std::mutex> &lock, double time, bool moves_clock) {
        if (moves_clock) seconds += time;
        lock.unlock(), sleep_seconds(time), lock.lock();
    }

    Sample on_air(int64_t place) const {
        const auto index = uint64_t(place - air_start);
        return air_start >= 0 && index < air.size() ? air[index] : Sample();
    }

    const bool real_time = option("real_time", 0);
} world;

struct Flow {
    bool sends, floats;
    size_t channels;
    int64_t place = 0, moved = 0, burst_start = 0, bursts = 0;
    bool in_burst = false, dropping = false;
    // Each with the place at which it becomes known.
    std::deque<std::pair<int64_t, int>> news = {};
    std::minstd_rand random{7};
    std::map<std::string, double> faults = {};

    // True once, when the stream reaches the sample that the option names.
    bool reaches(const std::string &fault) {
        const auto [entry, fresh] = faults.try_emplace(fault);
        if (fresh) entry->second = option(fault, INFINITY);
        return moved >= entry->second && (entry->second = INFINITY);
    }

    // How many of `count` samples to move, or an error.
    int whim(int64_t count) {
        if (gone = gone || reaches("unplug_at"); gone) return SOAPY_SDR_STREAM_ERROR;
        const int dice = random() % 32;
        if (dice < 3) return dice - 1; // A timeout, no sample, or one.
        return std::min(count, dice < 12 ? 1 + int64_t(random() % MTU) : MTU);
    }

    bool gone = false;
};

class Timed : public Device {
  public:
    std::string getHardwareKey() const override { return "N200-like"; }
    size_t getNumChannels(int way) const override { return way == SOAPY_SDR_RX ? 2 : 2 * option("transmit", 1); }
    bool getFullDuplex(int, size_t) const override { return true; }

    Names listAntennas(int way, size_t) const override {
        return way == SOAPY_SDR_TX ? Names{"TX/RX"} : Names{"RX2", "TX/RX"};
    }
    void setAntenna(int way, size_t, const std::string &name) override { antenna[way] = name; }
    std::string getAntenna(int way, size_t) const override { return antenna[way]; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int, size_t, const std::string &) const override { return {0, 31.5, 0.5}; }
    double getGain(int way, size_t, const std::string &) const override { return gain[way]; }
    void setGain(int way, size_t channel, const std::string &, double db) override {
        note(name(way, "gain") + std::to_string(channel), gain[way] = std::round(2 * db) / 2);
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int, size_t) const override { return {{400e6, 4400e6}}; }
    double getFrequency(int way, size_t, const std::string &part) const override {
        return tuners[way][part == "BB"];
    }
    void setFrequency(int way, size_t, const std::string &part, double hz, const Kwargs &) override {
        const std::lock_guard lock(world.mutex);
        note(name(way, part), tuners[way][part == "BB"] = hz);
        if (way == SOAPY_SDR_RX && part == "BB") playback.tune(tuners[way][0] + hz, rate);
    }

    RangeList getSampleRateRange(int, size_t) const override { return {{1e6, option("max_rate", 25e6)}}; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double hz) override {
        note("rate", rate = MASTER_HZ / std::round(MASTER_HZ / hz));
    }

    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &source) override { note("clock_" + source); }
    Names listTimeSources() const override { return {"none", "external"}; }
    void setTimeSource(const std::string &source) override { note("time_" + source); }
    Names listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string &) const override { return option("reference", 1) ? "true" : "false"; }

    bool hasHardwareTime(const std::string &) const override { return clock; }
    long long getHardwareTime(const std::string &what) const override {
        const std::lock_guard lock(world.mutex);
        if (!status) world.seconds += 0.01; // A program can then wait only by watching the clock.
        if (what != "PPS") return std::llround(1e9 * world.now());
        world.seconds += 0.03;
        return option("pps", 1) * std::llround(1e9 * (std::floor(world.now() - PPS_PHASE) + PPS_PHASE));
    }

    Names getStreamFormats(int, size_t) const override {
        return option("floats", 1) ? Names{"CS16", "CF32"} : Names{"CS16"};
    }
    size_t getStreamMTU(Stream *) const override { return MTU; }
    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &) override {
        const auto formats = getStreamFormats(way, 0);
        if (!std::count(formats.begin(), formats.end(), format)) throw std::runtime_error("no " + format);
        note(name(way, "channel"), channels.at(0));
        return (Stream *)new Flow{way == SOAPY_SDR_TX, format == "CF32", channels.size()};
    }

    int activateStream(Stream *stream, int, long long, size_t) override {
        const std::lock_guard lock(world.mutex);
        Flow &flow = *(Flow *)stream;
        flow.place = now();
        world.transmitting |= flow.sends;
        return 0;
    }

    int deactivateStream(Stream *, int, long long) override { return 0; }

    // What has not left by now never does.
    void closeStream(Stream *stream) override {
        const std::lock_guard lock(world.mutex);
        if (const Flow &flow = *(Flow *)stream; flow.sends) {
            note(flow.in_burst && !flow.gone ? "closed_within_burst" : "stop_tx");
            world.transmitting = false;
            world.air.resize(std::clamp<int64_t>(now() - world.air_start, 0, world.air.size()));
            std::ofstream file("air.cf32", std::ios::binary);
            for (const Sample &sample : world.air) file.write((const char *)&sample, sizeof sample);
        }
        delete (Flow *)stream;
    }

    int writeStream(Stream *stream, const void *const *buffers, size_t offered, int &flags,
                    long long ns, long timeout_us) override {
        std::unique_lock lock(world.mutex);
        Flow &flow = *(Flow *)stream;
        const int count = offered ? flow.whim(offered) : SOAPY_SDR_TIMEOUT;
        if (count <= 0) return count;
        if (flow.in_burst && (flags & SOAPY_SDR_HAS_TIME)) note("time_within_burst");
        if (!flow.in_burst && !begin_burst(flow, flags, ns)) return SOAPY_SDR_TIME_ERROR;
        if (flow.dropping) {
            flow.news.emplace_back(0, SOAPY_SDR_TIME_ERROR);
        } else if (!await_room(lock, flow, timeout_us)) {
            return SOAPY_SDR_TIMEOUT;
        } else {
            put_on_air(flow, buffers[0], count);
        }
        // Like some drivers, it ends the burst even if it took only part of the last write.
        if (flags & SOAPY_SDR_END_BURST) {
            flow.in_burst = false;
            if (!flow.dropping) note("burst_samples", flow.place - flow.burst_start);
            if (!flow.dropping && option("confirm", 1)) flow.news.emplace_back(flow.place, 0);
        }
        return count;
    }

    int readStreamStatus(Stream *stream, size_t &, int &flags, long long &, long timeout_us) override {
        std::unique_lock lock(world.mutex);
        auto &news = ((Flow *)stream)->news;
        const auto known = [&](const auto &item) { return item.first <= now(); };
        if (!status) return SOAPY_SDR_NOT_SUPPORTED;
        if (timeout_us && std::none_of(news.begin(), news.end(), known)) world.wait(lock, timeout_us * 1e-6, true);
        const auto item = std::find_if(news.begin(), news.end(), known);
        if (item == news.end()) return SOAPY_SDR_TIMEOUT;
        const int code = item->second;
        news.erase(item);
        flags = code == 0 ? SOAPY_SDR_END_BURST : 0;
        return code;
    }

    int readStream(Stream *stream, void *const *buffers, size_t room, int &flags, long long &ns,
                   long timeout_us) override {
        std::unique_lock lock(world.mutex);
        Flow &flow = *(Flow *)stream;
        const int count = flow.whim(room);
        if (count <= 0) return count;
        if (flow.reaches("stall_at")) return flow.place += STALL, SOAPY_SDR_OVERFLOW;
        if (flow.reaches("lose_at")) return flow.place += MTU, SOAPY_SDR_CORRUPTION;
        if (world.real_time && now() - flow.place > 8 * FIFO) return flow.place = now(), SOAPY_SDR_OVERFLOW;
        for (double left = timeout_us * 1e-6; flow.place + count > now(); left -= 0.004) {
            if (left <= 0) return SOAPY_SDR_TIMEOUT;
            world.wait(lock, 0.004, !world.transmitting);
        }
        for (int n = 0; n < count; n++) {
            const Sample heard = playback.at(flow.place + n) + 0.7f * world.on_air(flow.place + n - CABLE_DELAY);
            for (size_t channel = 0; channel < flow.channels; channel++) {
                store(flow, buffers[channel], n, channel ? -heard : heard);
            }
        }
        if (clock) flags = SOAPY_SDR_HAS_TIME, ns = std::llround(flow.place * 1e9 / rate);
        flow.place += count, flow.moved += count;
        return count;
    }

  private:
    using Short = std::complex<int16_t>;

    static std::string name(int way, const std::string &what) { return (way == SOAPY_SDR_TX ? "tx_" : "rx_") + what; }

    static void store(const Flow &flow, void *buffer, int n, Sample sample) {
        if (flow.floats) ((Sample *)buffer)[n] = sample;
        else ((Short *)buffer)[n] = Short(32768 * sample.real(), 32768 * sample.imag());
    }

    static Sample load(const Flow &flow, const void *buffer, int n) {
        if (flow.floats) return ((const Sample *)buffer)[n];
        return Sample(((const Short *)buffer)[n].real(), ((const Short *)buffer)[n].imag()) / 32768.0f;
    }

    int64_t now() const { return world.now() * rate; }

    // False if the write is to refuse it as late.
    bool begin_burst(Flow &flow, int flags, long long ns) {
        const bool timed = clock && (flags & SOAPY_SDR_HAS_TIME);
        if (++flow.bursts == option("late_burst", 0)) world.seconds = ns * 1e-9 + 0.001;
        const int64_t start = timed ? std::llround(ns * 1e-9 * rate) : std::max(flow.place, now() + MTU);
        flow.dropping = start < std::max(flow.place, now());
        note(flow.dropping ? "late_ns" : "burst_ns", ns);
        if (flow.dropping && option("late_in_write", 0)) return false;
        if (!flow.dropping) flow.place = flow.burst_start = start;
        if (!flow.dropping && world.air_start < 0) world.air_start = start;
        return flow.in_burst = true;
    }

    bool await_room(std::unique_lock<std::mutex> &lock, Flow &flow, long timeout_us) {
        for (double left = timeout_us * 1e-6; flow.place - std::max(now(), flow.burst_start) > FIFO; left -= 0.004) {
            if (left <= 0) return false;
            world.wait(lock, 0.004, true);
        }
        return true;
    }

    void put_on_air(Flow &flow, const void *buffer, int count) {
        if (flow.reaches("stall_at")) world.seconds = (flow.place + STALL) / rate;
        if (flow.place < now()) flow.news.emplace_back(0, SOAPY_SDR_UNDERFLOW), flow.place = now() + MTU;
        const bool lost = flow.reaches("lose_at");
        if (lost) flow.news.emplace_back(0, SOAPY_SDR_CORRUPTION);
        world.air.resize(flow.place - world.air_start);
        for (int n = 0; n < count; n++) world.air.push_back(lost ? Sample() : load(flow, buffer, n));
        flow.place += count, flow.moved += count;
    }

    const bool clock = option("clock", 1), status = option("status", 1);
    double rate = 1e6, gain[2] = {15, 15}, tuners[2][2] = {};
    std::string antenna[2] = {"TX/RX", "RX2"};
    Playback playback;
};

KwargsList find(const Kwargs &given) {
    note("search");
    Kwargs found = given;
    found["label"] = "A radio with a clock";
    return {found};
}

const Registry registry("timed", find, [](const Kwargs &) -> Device * { return new Timed; }, SOAPY_SDR_ABI_VERSION);

} // namespace
