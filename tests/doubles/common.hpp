// What the radio doubles share: their options, their log, and what their antennas hear.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstdlib>
#include <dlfcn.h>
#include <fstream>
#include <map>
#include <mutex>
#include <random>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

using Sample = std::complex<float>;
using Wall = std::chrono::steady_clock;

inline void sleep_seconds(double seconds) {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

inline double seconds_since(Wall::time_point start) {
    return std::chrono::duration<double>(Wall::now() - start).count();
}

// An option, from RADIO_DOUBLE="key=value key=value"; empty if it is not given.
inline std::string text_option(const std::string &key) {
    static const auto options = [] {
        const char *text = std::getenv("RADIO_DOUBLE");
        std::istringstream words(text ? text : "");
        std::map<std::string, std::string> all;
        for (std::string word; words >> word;) {
            all[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
        }
        return all;
    }();
    return options.count(key) ? options.at(key) : "";
}

inline double option(const std::string &key, double otherwise) {
    return text_option(key).empty() ? otherwise : std::stod(text_option(key));
}

// Appends "name value" to radio.log in the current folder.
inline void note(const std::string &name, double value = 0) {
    static std::mutex mutex;
    const std::lock_guard lock(mutex);
    std::ofstream log("radio.log", std::ios::app);
    log.precision(17);
    log << name << ' ' << value << '\n';
}

// The function that a preloaded one hides.
#define REAL(name) ((decltype(&name))dlsym(RTLD_NEXT, #name))

// How many times faster than it says the radio runs: the option `speed`.
inline double speed() {
    static const double value = option("speed", 1);
    return value;
}

// With the option `pauses`, a reader that stays away for a second overflows the radio. Without it
// no pause does, so that a busy machine cannot.
class Pauses {
  public:
    // To be called at each read: the seconds that were lost before it.
    double lost() {
        const double away = reading ? seconds_since(last) : 0;
        reading = true, last = Wall::now();
        return count && away > 1 ? away : 0;
    }

  private:
    const bool count = option("pauses", 0);
    bool reading = false;
    Wall::time_point last;
};

// Noise with a deviation of one step of an 8-bit converter.
inline Sample noise(uint64_t index) {
    static const auto table = [] {
        std::mt19937 random(1);
        std::normal_distribution<float> normal(0, 1.0f / 128);
        std::vector<Sample> samples(1 << 16);
        for (auto &sample : samples) sample = {normal(random), normal(random)};
        return samples;
    }();
    index = (index ^ (index >> 13)) * 0x9e3779b97f4a7c15;
    return table[((index ^ (index >> 29)) * 0xbf58476d1ce4e5b9) >> 48];
}

// The cs8 file `play`, looped at the radio's rate. With `play_hz` it lies at that frequency, among
// noise, and is heard only as far as it falls within the band that the radio is tuned to.
class Playback {
  public:
    Playback() {
        std::ifstream file(text_option("play"), std::ios::binary);
        for (char pair[2]; file.read(pair, 2);) {
            recorded.emplace_back(int8_t(pair[0]) / 128.0f, int8_t(pair[1]) / 128.0f);
        }
        heard = recorded;
    }

    void tune(double hz, double rate) {
        // In turns a sample, and a whole number of turns in the loop.
        const double size = recorded.size(), wanted = (option("play_hz", hz) - hz) / rate;
        const double shift = size > 0 ? std::round(wanted * size) / size : 0;
        heard = shift == 0 ? recorded : std::vector<Sample>();
        if (shift == 0 || std::abs(shift) > 0.9) return;
        const auto taps = passing(shift);
        std::vector<Sample> longer = recorded;
        longer.insert(longer.end(), recorded.begin(), recorded.begin() + taps.size());
        for (size_t n = 0; n < recorded.size(); n++) {
            Sample sum;
            for (size_t k = 0; k < taps.size(); k++) sum += taps[k] * longer[n + k];
            heard.push_back(sum * turn(shift * n));
        }
    }

    Sample at(uint64_t index) const {
        const Sample signal = heard.empty() ? Sample() : heard[index % heard.size()];
        return noisy ? signal + noise_level * noise(index) : signal;
    }

    // The noise follows the receiver's gain, by 20 dB over its range, unless `gain=0` jams that.
    void set_gain(double share_of_range) {
        if (option("gain", 1)) noise_level = std::pow(10, share_of_range - 0.4);
    }

  private:
    static Sample turn(double turns) { return Sample(std::polar(1.0, 2 * M_PI * turns)); }

    // A filter for the part of the file that lies within 0.45 of the centre once it is shifted.
    static std::vector<Sample> passing(double shift) {
        const double low = std::max(-0.5, -0.45 - shift), high = std::min(0.5, 0.45 - shift);
        std::vector<Sample> taps;
        for (int k = -24; k <= 24; k++) {
            const double sinc = k ? std::sin(M_PI * (high - low) * k) / (M_PI * k) : high - low;
            const double window = 0.5 + 0.5 * std::cos(M_PI * k / 25);
            taps.push_back(float(sinc * window) * turn(-(low + high) / 2 * k));
        }
        return taps;
    }

    std::vector<Sample> recorded, heard;
    float noise_level = 1;
    const bool noisy = text_option("play").empty() || !text_option("play_hz").empty();
};
