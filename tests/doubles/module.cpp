// A SoapySDR module with the doubles that need no vendor's library.
//
// `--device timed` is a radio of no known family. `--device double,of=NAME` is one of the table
// below, which the program knows by its keys, as it does behind SoapyRemote. No test then has to
// name a driver that could search the network.

#include "lime.hpp"
#include "untimed.hpp"
#include "usrp.hpp"

#include <SoapySDR/Registry.hpp>

namespace {

template <typename Radio> Device *make(const Kwargs &) { return new Radio; }

const std::map<std::string, MakeFunction> DOUBLES = {
    {"b2xx", make<B2xx>},   {"n2xx", make<N2xx>},       {"lime", make<Lime>},
    {"pluto", make<Pluto>}, {"sdrplay", make<Sdrplay>}, {"remote-hackrf", make<RemoteHackrf>},
};

KwargsList find(const Kwargs &given) {
    note("search");
    Kwargs found = given;
    found["label"] = "A double";
    return {found};
}

KwargsList find_named(const Kwargs &given) { return given.count("of") ? find(given) : KwargsList(); }
Device *make_named(const Kwargs &given) { return DOUBLES.at(given.at("of"))(given); }

const Registry timed("timed", find, make<Timed>, SOAPY_SDR_ABI_VERSION);
const Registry named("double", find_named, make_named, SOAPY_SDR_ABI_VERSION);

} // namespace
