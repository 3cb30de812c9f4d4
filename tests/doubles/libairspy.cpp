// A stand-in for libairspy, to be preloaded under the real SoapySDR module for the Airspy.
//
// The firmware refuses a rate that it does not list and keeps the one it had, and the module ignores
// that (SoapyAirspy a6f6d83, Streaming.cpp:197). The true rate and every setting go to radio.log. Its
// time passes only while the program waits for it. Options, beside those of common.hpp:
//   mini=1        an Airspy Mini, with 6 and 3 Msps; otherwise an R2, with 10 and 2.5
//   unplug_at=N   the radio is unplugged at block N

#include "common.hpp"

#include <SoapySDR/Device.h>
#include <libairspy/airspy.h>

namespace {

constexpr int BLOCK_SAMPLES = 65536;
// More blocks than the module queues.
constexpr int STALL_BLOCKS = 10;
const std::vector<uint32_t> RATES =
    option("mini", 0) ? std::vector<uint32_t>{6000000, 3000000} : std::vector<uint32_t>{10000000, 2500000};

} // namespace

struct airspy_device {
    double rate = RATES[0], gains[3] = {};
    airspy_sample_block_cb_fn callback = nullptr;
    void *context = nullptr;
    long blocks = 0;
    Wall::time_point started;
    Playback playback;
    Pauses pauses;
};

namespace {

airspy_device *listener = nullptr;

// Lets the time of one block pass, never faster than on a radio.
void tick(airspy_device &radio) {
    sleep_seconds((radio.blocks + 1.0) * BLOCK_SAMPLES / radio.rate / speed() - seconds_since(radio.started));
    if (radio.blocks == option("unplug_at", -1)) return void(listener = nullptr);
    std::vector<Sample> block(BLOCK_SAMPLES);
    for (int left = radio.pauses.lost() ? STALL_BLOCKS : 1; left > 0; left--, radio.blocks++) {
        for (int n = 0; n < BLOCK_SAMPLES; n++) block[n] = radio.playback.at(radio.blocks * BLOCK_SAMPLES + n);
        airspy_transfer transfer{&radio, radio.context, block.data(), BLOCK_SAMPLES, 0, AIRSPY_SAMPLE_FLOAT32_IQ};
        radio.callback(&transfer);
    }
}

int set_gain(airspy_device *radio, int stage, const char *name, uint8_t value) {
    note(name, radio->gains[stage] = value);
    radio->playback.set_gain((radio->gains[0] + radio->gains[1] + radio->gains[2]) / 45);
    return AIRSPY_SUCCESS;
}

} // namespace

extern "C" {

int SoapySDRDevice_readStream(SoapySDRDevice *device, SoapySDRStream *stream, void *const *buffers,
                              size_t count, int *flags, long long *ns, long timeout_us) {
    const auto read = [&] { return REAL(SoapySDRDevice_readStream)(device, stream, buffers, count, flags, ns, 0); };
    const int result = read();
    if (result != SOAPY_SDR_TIMEOUT || timeout_us == 0) return result;
    tick(*listener);
    return read();
}

void airspy_lib_version(airspy_lib_version_t *version) { *version = {}; }
int airspy_list_devices(uint64_t *serials, int) { return note("search"), serials[0] = 1; }
int airspy_open(airspy_device **radio) { return *radio = new airspy_device, AIRSPY_SUCCESS; }
int airspy_open_sn(airspy_device **radio, uint64_t) { return airspy_open(radio); }
int airspy_close(airspy_device *radio) { return delete radio, AIRSPY_SUCCESS; }

int airspy_get_samplerates(airspy_device *, uint32_t *rates, uint32_t count) {
    if (count == 0) *rates = RATES.size();
    std::copy_n(RATES.begin(), count, rates);
    return AIRSPY_SUCCESS;
}

int airspy_set_samplerate(airspy_device *radio, uint32_t hz) {
    if (!std::count(RATES.begin(), RATES.end(), hz)) return AIRSPY_ERROR_LIBUSB;
    return radio->rate = hz, AIRSPY_SUCCESS;
}

int airspy_set_sample_type(airspy_device *, airspy_sample_type type) {
    return type == AIRSPY_SAMPLE_FLOAT32_IQ ? AIRSPY_SUCCESS : AIRSPY_ERROR_INVALID_PARAM;
}

int airspy_set_freq(airspy_device *radio, uint32_t hz) {
    radio->playback.tune(hz, radio->rate);
    return note("freq", hz), AIRSPY_SUCCESS;
}

int airspy_set_lna_gain(airspy_device *r, uint8_t value) { return set_gain(r, 0, "lna", value); }
int airspy_set_mixer_gain(airspy_device *r, uint8_t value) { return set_gain(r, 1, "mixer", value); }
int airspy_set_vga_gain(airspy_device *r, uint8_t value) { return set_gain(r, 2, "vga", value); }
int airspy_set_lna_agc(airspy_device *, uint8_t on) { return note("agc", on), AIRSPY_SUCCESS; }
int airspy_set_mixer_agc(airspy_device *, uint8_t on) { return note("agc", on), AIRSPY_SUCCESS; }
int airspy_set_packing(airspy_device *, uint8_t) { return AIRSPY_SUCCESS; }
int airspy_set_rf_bias(airspy_device *, uint8_t on) { return note("bias", on), AIRSPY_SUCCESS; }

int airspy_start_rx(airspy_device *radio, airspy_sample_block_cb_fn callback, void *context) {
    note("rate", radio->rate);
    radio->callback = callback, radio->context = context, radio->blocks = 0, radio->started = Wall::now();
    return listener = radio, AIRSPY_SUCCESS;
}

int airspy_stop_rx(airspy_device *) { return note("stop_rx"), listener = nullptr, AIRSPY_SUCCESS; }
int airspy_is_streaming(airspy_device *radio) { return listener == radio; }

} // extern "C"
