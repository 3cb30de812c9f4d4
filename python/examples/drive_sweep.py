"""An amplifier's drive sweep. Usage: python drive_sweep.py [PICTURE]

Test model 1 goes through Rapp's model of an amplifier, with and without crest factor reduction.
The reduction costs EVM, and lets the amplifier be driven harder within the ACLR limit.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import wcdma

RATE, SMOOTHNESS = 30.72e6, 4
drives_db = np.arange(-12, -3, 2)


def amplifier(x):
    """It saturates at a magnitude of 1."""
    return x / (1 + np.abs(x) ** (2 * SMOOTHNESS)) ** (1 / (2 * SMOOTHNESS))


figure, (aclr, evm) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for crest_db, label in [(None, "as it is"), (6, "crest factor of 6 dB")]:
    profile = {"crest_factor_db": crest_db, "cell": [{"test_model": "1-64"}]}
    x = wcdma.generate(profile, rate=RATE, loop=True)
    x /= np.sqrt(np.mean(np.abs(x) ** 2))
    results = [wcdma.analyze(amplifier(x * 10 ** (db / 20)), rate=RATE) for db in drives_db]
    aclr.plot(drives_db, [min(r.aclr_db["-5"], r.aclr_db["5"]) for r in results], "o-", label=label)
    evm.plot(drives_db, [r.evm_percent for r in results], "o-", label=label)

aclr.axhline(45, color="red", linestyle="--", label="limit")
for axes, name in [(aclr, "ACLR at 5 MHz (dB)"), (evm, "EVM (%)")]:
    axes.set(xlabel="Mean input against saturation (dB)", ylabel=name)
    axes.legend()
figure.savefig(sys.argv[1]) if len(sys.argv) > 1 else plt.show()
