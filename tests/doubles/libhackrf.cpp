// A stand-in for libhackrf, to be preloaded under the real SoapySDR module for the HackRF.
//
// As on the radio, four blocks are in flight, a block is on the air only after its turn, and a stop
// cancels the rest. What reached the air goes to air.cs8, and every setting to radio.log.
//
// By default the radio's time passes only while the program waits for it, so a busy machine causes
// no underflow. Options:
//   real_time=1   time passes by itself
//   radios=N      how many are plugged in (1); one that receives hears one that transmits
//   stall_at=N    the program seems to stall at block N: an underflow or an overflow
//   unplug_at=N   the radio is unplugged at block N
//   unplug_at_tune=N   ...or just as it is tuned for the Nth time
//   play, play_hz, gain, pauses, speed   see common.hpp

#include "common.hpp"

#include <SoapySDR/Device.h>
#include <atomic>
#include <cstring>
#include <deque>
#include <libhackrf/hackrf.h>

using Bytes = std::vector<int8_t>;
constexpr int BLOCK_SAMPLES = 131072, IN_FLIGHT = 4;
// More blocks than the module is ever asked to queue.
constexpr int STALL_BLOCKS = 40;
constexpr uint32_t FILTERS_KHZ[] = {1750, 2500,  3500,  5000,  5500,  6000,  7000,  8000,
                                    9000, 10000, 12000, 14000, 15000, 20000, 24000, 28000};

struct hackrf_device {
    uint32_t serial = 0;
    double rate = 10e6, lna_db = 0, vga_db = 0;
    std::atomic<bool> running{false}, unplugged{false};
    bool transmits = false;
    hackrf_sample_block_cb_fn callback = nullptr;
    void *context = nullptr;
    long blocks = 0, tunings = 0;
    std::deque<Bytes> in_flight;
    std::ofstream air;
    Playback playback;
    Pauses pauses;
    Wall::time_point started;
    std::thread thread;
    std::mutex tuning;
};

namespace {

std::atomic<hackrf_device *> sender{nullptr}, listener{nullptr};
// Blocks on their way from one radio to the other.
std::deque<Bytes> cable;
std::mutex cable_mutex;

void call_back(hackrf_device &radio, Bytes &block) {
    const int size = block.size();
    hackrf_transfer transfer{&radio, (uint8_t *)block.data(), size, size, radio.context, radio.context};
    radio.callback(&transfer);
}

void ask_for_block(hackrf_device &radio) {
    call_back(radio, radio.in_flight.emplace_back(2 * BLOCK_SAMPLES));
}

void transmit_block(hackrf_device &radio) {
    const Bytes &block = radio.in_flight.front();
    radio.air.write((const char *)block.data(), block.size());
    if (const std::lock_guard lock(cable_mutex); listener) cable.push_back(block);
    radio.in_flight.pop_front();
    ask_for_block(radio);
}

// False if the next block has yet to come from the other radio.
bool receive_block(hackrf_device &radio) {
    Bytes block(2 * BLOCK_SAMPLES);
    if (const std::lock_guard lock(cable_mutex); !cable.empty()) {
        block = std::move(cable.front());
        cable.pop_front();
    } else if (sender) {
        return false;
    }
    const std::lock_guard lock(radio.tuning);
    const auto add = [](int8_t &part, float heard) {
        part = std::clamp(part + std::lrint(128 * heard), -128L, 127L);
    };
    for (int n = 0; n < BLOCK_SAMPLES; n++) {
        const Sample heard = radio.playback.at(radio.blocks * BLOCK_SAMPLES + n);
        add(block[2 * n], heard.real());
        add(block[2 * n + 1], heard.imag());
    }
    call_back(radio, block);
    return true;
}

// Lets the time of one block pass, never faster than on a radio.
void tick(hackrf_device &radio) {
    sleep_seconds((radio.blocks + 1.0) * BLOCK_SAMPLES / radio.rate / speed() - seconds_since(radio.started));
    if (radio.blocks == option("unplug_at", -1)) radio.unplugged = true;
    if (radio.unplugged) return sleep_seconds(0.01);
    const bool stalls = radio.blocks == option("stall_at", -1) || (!radio.transmits && radio.pauses.lost());
    for (int left = stalls ? STALL_BLOCKS : 1; left > 0; left--) {
        if (radio.transmits) {
            transmit_block(radio);
        } else if (!receive_block(radio)) {
            return sleep_seconds(0.001);
        }
        radio.blocks++;
    }
}

int start(hackrf_device *radio, bool transmits, hackrf_sample_block_cb_fn callback, void *context) {
    if (radio->unplugged) return HACKRF_ERROR_LIBUSB;
    note(transmits ? "start_tx" : "start_rx");
    radio->transmits = transmits, radio->callback = callback, radio->context = context;
    radio->running = true, radio->blocks = 0, radio->started = Wall::now();
    (transmits ? sender : listener) = radio;
    if (transmits) radio->air.open("air.cs8", std::ios::binary);
    for (int n = 0; transmits && n < IN_FLIGHT; n++) ask_for_block(*radio);
    if (option("real_time", 0)) {
        radio->thread = std::thread([radio] {
            while (radio->running) tick(*radio);
        });
    }
    return HACKRF_SUCCESS;
}

int stop(hackrf_device *radio) {
    note(radio->transmits ? "stop_tx" : "stop_rx");
    radio->running = false;
    if (radio->thread.joinable()) radio->thread.join();
    (radio->transmits ? sender : listener) = nullptr;
    radio->in_flight.clear();
    radio->air.close();
    return HACKRF_SUCCESS;
}

int set(hackrf_device *radio, const char *name, double value, double most = INFINITY) {
    note(radio->unplugged ? "set_when_unplugged" : name, value);
    if (radio->unplugged) return HACKRF_ERROR_LIBUSB;
    return value <= most ? HACKRF_SUCCESS : HACKRF_ERROR_INVALID_PARAM;
}

void amplify(hackrf_device &radio) {
    const std::lock_guard lock(radio.tuning);
    radio.playback.set_gain((radio.lna_db + radio.vga_db) / 102);
}

// Runs a stream call, and lets time pass if it would have waited.
template <typename Call> int on_demand(hackrf_device *radio, long timeout_us, Call call) {
    if (!radio || option("real_time", 0)) return call(timeout_us);
    const int result = call(0);
    if (result != SOAPY_SDR_TIMEOUT || timeout_us == 0) return result;
    tick(*radio);
    return call(0);
}

} // namespace

extern "C" {

int SoapySDRDevice_writeStream(SoapySDRDevice *device, SoapySDRStream *stream,
                               const void *const *buffers, size_t count, int *flags, long long ns,
                               long timeout_us) {
    return on_demand(sender, timeout_us, [&](long wait) {
        return REAL(SoapySDRDevice_writeStream)(device, stream, buffers, count, flags, ns, wait);
    });
}

int SoapySDRDevice_readStream(SoapySDRDevice *device, SoapySDRStream *stream, void *const *buffers,
                              size_t count, int *flags, long long *ns, long timeout_us) {
    return on_demand(listener, timeout_us, [&](long wait) {
        return REAL(SoapySDRDevice_readStream)(device, stream, buffers, count, flags, ns, wait);
    });
}

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }

hackrf_device_list_t *hackrf_device_list() {
    note("search");
    auto *list = new hackrf_device_list_t{};
    list->devicecount = option("radios", 1);
    return list;
}

void hackrf_device_list_free(hackrf_device_list_t *list) { delete list; }

int hackrf_device_list_open(hackrf_device_list_t *, int index, hackrf_device **radio) {
    *radio = new hackrf_device;
    (*radio)->serial = index + 1;
    return HACKRF_SUCCESS;
}

int hackrf_open_by_serial(const char *serial, hackrf_device **radio) {
    const long number = std::strtol(serial, nullptr, 16);
    if (number < 1 || number > option("radios", 1)) return HACKRF_ERROR_NOT_FOUND;
    return hackrf_device_list_open(nullptr, number - 1, radio);
}

int hackrf_close(hackrf_device *radio) {
    if (radio->running) note("closed_while_running"), stop(radio);
    delete radio;
    return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device *, uint8_t *id) { return *id = 2, HACKRF_SUCCESS; }
const char *hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }
const char *hackrf_error_name(hackrf_error) { return "error"; }

int hackrf_board_partid_serialno_read(hackrf_device *radio, read_partid_serialno_t *read) {
    *read = {{0, 0}, {0, 0, 0, radio->serial}};
    return HACKRF_SUCCESS;
}

int hackrf_version_string_read(hackrf_device *, char *version, uint8_t size) {
    return std::strncpy(version, "stand-in", size), HACKRF_SUCCESS;
}

int hackrf_si5351c_read(hackrf_device *, uint16_t, uint16_t *value) {
    return *value = 0x51, HACKRF_SUCCESS;
}

uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz) {
    uint32_t chosen = FILTERS_KHZ[0];
    for (const auto khz : FILTERS_KHZ) chosen = 1000 * khz <= hz ? khz : chosen;
    return 1000 * chosen;
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz) {
    return hackrf_compute_baseband_filter_bw(hz - 1);
}

int hackrf_set_sample_rate(hackrf_device *radio, double hz) {
    radio->rate = hz;
    return set(radio, "rate", hz);
}

int hackrf_set_freq(hackrf_device *radio, uint64_t hz) {
    if (++radio->tunings == option("unplug_at_tune", 0)) radio->unplugged = true;
    const std::lock_guard lock(radio->tuning);
    radio->playback.tune(hz, radio->rate);
    return set(radio, "freq", hz);
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device *r, uint32_t hz) { return set(r, "filter", hz); }
int hackrf_set_amp_enable(hackrf_device *r, uint8_t on) { return set(r, "amp", on); }
int hackrf_set_antenna_enable(hackrf_device *r, uint8_t on) { return set(r, "bias", on); }
int hackrf_set_lna_gain(hackrf_device *r, uint32_t db) { return r->lna_db = db, amplify(*r), set(r, "lna", db, 40); }
int hackrf_set_vga_gain(hackrf_device *r, uint32_t db) { return r->vga_db = db, amplify(*r), set(r, "vga", db, 62); }
int hackrf_set_txvga_gain(hackrf_device *r, uint32_t db) { return set(r, "txvga", db, 47); }

int hackrf_start_rx(hackrf_device *r, hackrf_sample_block_cb_fn f, void *c) { return start(r, false, f, c); }
int hackrf_start_tx(hackrf_device *r, hackrf_sample_block_cb_fn f, void *c) { return start(r, true, f, c); }
int hackrf_stop_rx(hackrf_device *radio) { return stop(radio); }
int hackrf_stop_tx(hackrf_device *radio) { return stop(radio); }

int hackrf_is_streaming(hackrf_device *radio) {
    return radio->running && !radio->unplugged ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}

} // extern "C"
