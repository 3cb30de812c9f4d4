// A stand-in for libbladeRF with a bladeRF 2.0, to be preloaded under the real SoapySDR module.
// Each habit has its line in libbladeRF 4494aa4.
//
// What reached the air goes to air.cf32, and every setting and burst to radio.log. Options, beside
// those of air.hpp and common.hpp:
//   late_burst=N   the program seems to stall before burst N, counted from 1
//   stall_at=N     ...or at sample N of those sent

#include "air.hpp"

#include <SoapySDR/Device.h>
#include <cstring>
#include <libbladeRF.h>

namespace {

using Short = std::complex<int16_t>;
constexpr float FULL_SCALE = 2048;
// A buffer is 8 messages of 512 samples, less their headers.
constexpr int64_t BUFFER = 8 * 508;

World world;

struct {
    // One clock serves both directions, and its count is the timestamp.
    double rate = 30.72e6, count_zero = World::CLOCK_START;
    uint64_t hz[2] = {2400000000, 2400000000};
    unsigned bandwidth[2] = {18000000, 18000000}, gpio = 0;
    int gain[2] = {60, 60};
    bladerf_gain_mode mode = BLADERF_GAIN_DEFAULT; // The AGC (ad936x_params.c:81).
    bool receives_two = false, in_burst = false, late = false, reading = false;
    int64_t queue = 0, read = 0, burst_start = 0, written = 0, bursts = 0, sent = 0;
    Playback playback;
    Pauses pauses;

    int64_t now() const { return (world.now() - count_zero) * rate; }
    double time(int64_t count) const { return count_zero + count / rate; }
} radio;

int way(bladerf_channel channel) { return BLADERF_CHANNEL_IS_TX(channel); }
std::string name(bladerf_channel channel, const char *what) { return std::string(way(channel) ? "tx_" : "rx_") + what; }
// No timeout means for ever (sync.c:357).
double seconds(unsigned timeout_ms) { return timeout_ms ? timeout_ms * 1e-3 : 1e9; }

int give(const bladerf_range **range, const bladerf_range &value) { return *range = &value, 0; }

// bladerf2_common.h:370,418,455,471,519,543,551
const bladerf_range GAINS[2] = {{-15, 60, 1, 1}, {-23750, 66000, 250, 0.001f}};
const bladerf_range STAGES[2] = {{-4, 71, 1, 1}, {-89750, 0, 250, 0.001f}};
const bladerf_range RATES{520834, 61440000, 1, 1}, BANDWIDTHS{200000, 56000000, 1, 1};
const bladerf_range FREQUENCIES{70000000, 6000000000, 2, 1};

} // namespace

extern "C" {

// The module waits for a report by sleeping, which must count as waiting.
int SoapySDRDevice_readStreamStatus(SoapySDRDevice *device, SoapySDRStream *stream, size_t *mask,
                                    int *flags, long long *ns, long timeout_us) {
    const auto ask = [&] { return REAL(SoapySDRDevice_readStreamStatus)(device, stream, mask, flags, ns, 0); };
    if (const int code = ask(); code != SOAPY_SDR_TIMEOUT || timeout_us == 0) return code;
    if (Lock lock(world.mutex); true) world.sending(true), world.wait(lock, timeout_us * 1e-6);
    return ask();
}

int bladerf_sync_config(bladerf *, bladerf_channel_layout layout, bladerf_format, unsigned buffers,
                        unsigned, unsigned, unsigned) {
    if (layout == BLADERF_TX_X1) radio.queue = buffers * BUFFER;
    else radio.receives_two = layout == BLADERF_RX_X2, radio.reading = false;
    return 0;
}

int bladerf_enable_module(bladerf *, bladerf_channel channel, bool on) {
    const Lock lock(world.mutex);
    if (way(channel) && on) world.sending(true);
    if (!way(channel) && on) radio.read = radio.now();
    if (way(channel) && !on) note("stop_tx"), world.close(radio.now());
    return 0;
}

// It never reports an underrun (libbladeRF.h:2385), and a time is past only if it lies before the
// last samples written (sync.c:915). A timeout leaves those already copied in the queue (sync.c:1078).
int bladerf_sync_tx(bladerf *, const void *samples, unsigned count, bladerf_metadata *meta, unsigned timeout_ms) {
    Lock lock(world.mutex);
    world.sending(true);
    if (meta->flags & BLADERF_META_FLAG_TX_BURST_START) {
        const int64_t start = meta->flags & BLADERF_META_FLAG_TX_NOW ? radio.now() + BUFFER : meta->timestamp;
        if (radio.in_burst) return BLADERF_ERR_INVAL;
        if (start < radio.written) return BLADERF_ERR_TIME_PAST;
        if (++radio.bursts == option("late_burst", 0)) world.skip(radio.time(start) + 0.01 - world.now());
        radio.in_burst = true, radio.burst_start = radio.written = start;
        radio.late = radio.time(start) < world.now() + world.latency;
        note(radio.late ? "late_count" : "burst_count", start);
    }
    static const double stall_at = option("stall_at", -1);
    for (unsigned n = 0; n < count; n++, radio.written++) {
        const int64_t queued = radio.written - radio.burst_start;
        const bool full = queued >= radio.queue && queued % BUFFER == 0;
        if (full && !world.await(lock, radio.time(radio.written - radio.queue + BUFFER), seconds(timeout_ms))) {
            return note("write_timeout", n), BLADERF_ERR_TIMEOUT;
        }
        if (radio.sent++ == stall_at) world.skip(radio.time(radio.written) + 0.01 - world.now());
        const Short sample = ((const Short *)samples)[n];
        if (!radio.late) world.send(radio.written, Sample(sample.real(), sample.imag()) / FULL_SCALE);
    }
    // The end of a burst fills its buffer with zeros (sync.c:1276).
    if (meta->flags & BLADERF_META_FLAG_TX_BURST_END) {
        radio.in_burst = false;
        radio.written += (BUFFER - (radio.written - radio.burst_start) % BUFFER) % BUFFER;
    }
    return meta->status = 0;
}

int bladerf_sync_rx(bladerf *, void *samples, unsigned count, bladerf_metadata *meta, unsigned timeout_ms) {
    Lock lock(world.mutex);
    if (!radio.reading) world.start();
    if (const double lost = radio.pauses.lost(); lost && radio.reading) {
        world.skip(lost), world.start(), radio.read = radio.now();
    }
    radio.reading = true;
    const unsigned channels = 1 + radio.receives_two, each = count / channels;
    if (!world.await(lock, radio.time(radio.read + each) + world.latency, seconds(timeout_ms))) return BLADERF_ERR_TIMEOUT;
    for (unsigned n = 0; n < count; n++) {
        const int64_t place = radio.read + n / channels;
        const Sample heard = FULL_SCALE * (radio.playback.at(place) + world.heard(place));
        ((Short *)samples)[n] = Short(heard.real(), heard.imag());
    }
    meta->timestamp = radio.read, meta->actual_count = count, meta->status = 0;
    return radio.read += each, 0;
}

// Reading the clock takes time, on which Debian's module relies to end its wait for a report.
int bladerf_get_timestamp(bladerf *, bladerf_direction, bladerf_timestamp *count) {
    const Lock lock(world.mutex);
    if (!world.real_time) world.skip(20e-6);
    return *count = radio.now(), 0;
}

// Clearing the timestamp bit restarts the count.
int bladerf_config_gpio_read(bladerf *, uint32_t *bits) { return *bits = radio.gpio, 0; }
int bladerf_config_gpio_write(bladerf *, uint32_t bits) {
    if (!(bits & BLADERF_GPIO_TIMESTAMP)) radio.count_zero = world.now(), radio.written = 0, world.clear();
    return radio.gpio = bits, 0;
}

int bladerf_set_rational_sample_rate(bladerf *, bladerf_channel, bladerf_rational_rate *rate, bladerf_rational_rate *) {
    return note("rate", radio.rate = rate->integer), 0;
}
int bladerf_get_rational_sample_rate(bladerf *, bladerf_channel, bladerf_rational_rate *rate) {
    return *rate = {uint64_t(radio.rate), 0, 1}, 0;
}
int bladerf_get_sample_rate_range(bladerf *, bladerf_channel, const bladerf_range **r) { return give(r, RATES); }

int bladerf_set_frequency(bladerf *, bladerf_channel channel, bladerf_frequency hz) {
    const Lock lock(world.mutex);
    if (!way(channel)) radio.playback.tune(hz, radio.rate);
    return note(name(channel, "RF"), radio.hz[way(channel)] = hz), 0;
}
int bladerf_get_frequency(bladerf *, bladerf_channel c, bladerf_frequency *hz) { return *hz = radio.hz[way(c)], 0; }
int bladerf_get_frequency_range(bladerf *, bladerf_channel, const bladerf_range **r) { return give(r, FREQUENCIES); }

int bladerf_set_bandwidth(bladerf *, bladerf_channel c, bladerf_bandwidth hz, bladerf_bandwidth *) {
    return note(name(c, "filter"), radio.bandwidth[way(c)] = hz), 0;
}
int bladerf_get_bandwidth(bladerf *, bladerf_channel c, bladerf_bandwidth *hz) { return *hz = radio.bandwidth[way(c)], 0; }
int bladerf_get_bandwidth_range(bladerf *, bladerf_channel, const bladerf_range **r) { return give(r, BANDWIDTHS); }

// The AGC keeps the receiver's gain to itself.
int bladerf_set_gain(bladerf *, bladerf_channel channel, bladerf_gain db) {
    const Lock lock(world.mutex);
    if (!way(channel) && radio.mode != BLADERF_GAIN_MGC) return 0;
    if (!way(channel)) radio.playback.set_gain((db + 15) / 75.0);
    return note(name(channel, "gain"), radio.gain[way(channel)] = db), 0;
}
int bladerf_get_gain(bladerf *, bladerf_channel c, bladerf_gain *db) { return *db = radio.gain[way(c)], 0; }
int bladerf_get_gain_range(bladerf *, bladerf_channel c, const bladerf_range **r) { return give(r, GAINS[way(c)]); }
int bladerf_set_gain_mode(bladerf *, bladerf_channel, bladerf_gain_mode mode) { return radio.mode = mode, 0; }
int bladerf_get_gain_mode(bladerf *, bladerf_channel, bladerf_gain_mode *mode) { return *mode = radio.mode, 0; }
int bladerf_get_gain_stages(bladerf *, bladerf_channel c, const char **stages, size_t) {
    return stages[0] = way(c) ? "dsa" : "full", 1;
}
int bladerf_get_gain_stage_range(bladerf *, bladerf_channel c, const char *, const bladerf_range **r) {
    return give(r, STAGES[way(c)]);
}

void bladerf_init_devinfo(bladerf_devinfo *info) { *info = {}, std::strcpy(info->serial, "1"); }
int bladerf_get_device_list(bladerf_devinfo **list) { return note("search"), bladerf_init_devinfo(*list = new bladerf_devinfo), 1; }
void bladerf_free_device_list(bladerf_devinfo *list) { delete list; }
bool bladerf_devinfo_matches(const bladerf_devinfo *, const bladerf_devinfo *) { return true; }
const char *bladerf_backend_str(bladerf_backend) { return "libusb"; }
int bladerf_open_with_devinfo(bladerf **device, bladerf_devinfo *) { return *device = (bladerf *)&radio, 0; }
void bladerf_close(bladerf *) {}
const char *bladerf_get_board_name(bladerf *) { return "bladerf2"; }
size_t bladerf_get_channel_count(bladerf *, bladerf_direction) { return 2; }
int bladerf_get_serial_struct(bladerf *, bladerf_serial *serial) { return std::strcpy(serial->serial, "1"), 0; }
int bladerf_get_loopback_modes(bladerf *, const bladerf_loopback_modes **) { return 0; }

// The module links to these too. Each refuses, whatever its arguments.
#define REFUSE(name) int refuse_##name() __asm__("bladerf_" #name); int refuse_##name() { return BLADERF_ERR_UNSUPPORTED; }
REFUSE(device_reset) REFUSE(erase_stored_fpga) REFUSE(expansion_attach) REFUSE(expansion_get_attached)
REFUSE(expansion_gpio_dir_masked_write) REFUSE(expansion_gpio_dir_read) REFUSE(expansion_gpio_dir_write)
REFUSE(expansion_gpio_masked_write) REFUSE(expansion_gpio_read) REFUSE(expansion_gpio_write)
REFUSE(flash_firmware) REFUSE(flash_fpga) REFUSE(fpga_version) REFUSE(fw_version) REFUSE(get_correction)
REFUSE(get_devinfo_from_str) REFUSE(get_fpga_size) REFUSE(get_gain_stage) REFUSE(get_loopback)
REFUSE(get_rfic_register) REFUSE(get_rfic_rssi) REFUSE(get_rfic_temperature) REFUSE(is_loopback_mode_supported)
REFUSE(jump_to_bootloader) REFUSE(lms_read) REFUSE(lms_write) REFUSE(load_fpga) REFUSE(set_correction)
REFUSE(set_gain_stage) REFUSE(set_loopback) REFUSE(set_lpf_mode) REFUSE(set_rfic_register) REFUSE(set_sampling)
REFUSE(xb200_get_path) REFUSE(xb200_set_filterbank) REFUSE(xb200_set_path)

} // extern "C"
