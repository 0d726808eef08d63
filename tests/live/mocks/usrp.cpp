// SPDX-License-Identifier: GPL-3.0-or-later
// A Soapy module that stands in for a USRP with an LFRX board, with 50 Hz on both inputs. The antennas are those of
// UHD's db_basic_and_lf.cpp: four on an X300, and one with no name on the older models.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <cmath>
#include <unistd.h>

using namespace SoapySDR;
using Names = std::vector<std::string>;

class Usrp : public Device {
    std::string antenna;
    double rate = 0;
    long given = 0;

    size_t getNumChannels(int) const override { return 1; }
    RangeList getSampleRateRange(int, size_t) const override { return {Range(200e6 / 1024, 200e6)}; }
    void setSampleRate(int, size_t, double wanted) override { rate = wanted; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setAntenna(int, size_t, const std::string &name) override { antenna = name; }
    Stream *setupStream(int, const std::string &, const std::vector<size_t> &, const Kwargs &) override
    {
        return reinterpret_cast<Stream *>(this);
    }
    Names listAntennas(int, size_t) const override
    {
        return getenv("USRP_MODEL") == std::string("x300") ? Names{"A", "B", "AB", "BA"} : Names{""};
    }
    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &, long) override
    {
        auto *out = static_cast<float *>(buffers[0]);
        for (size_t k = 0; k < count; k++) {
            double wave = std::sqrt(2) * std::sin(2 * M_PI * 50 * given++ / rate), a = 0.5 * wave, b = 0.2 * wave;
            *out++ = antenna[0] == 'B' ? b : a;
            *out++ = antenna.size() == 1 ? 0 : antenna == "BA" ? a : b;
        }
        usleep(count / rate * 1e6);
        flags = 0;
        return count;
    }
};

static Registry usrp(
    "uhd", [](const Kwargs &) { return KwargsList{{}}; }, [](const Kwargs &) -> Device * { return new Usrp; },
    SOAPY_SDR_ABI_VERSION);
