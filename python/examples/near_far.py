"""Spreading, and the near-far problem. Usage: python near_far.py [PICTURE]

Two UEs share a carrier, each under its own scrambling code. Despreading gains a factor of 64 over
the other UE, and no more: once that is 18 dB stronger, the far UE's bits drown.
"""

import math
import sys

import matplotlib.pyplot as plt
import numpy as np

import wcdma

SF, FRAMES = 64, 40
rng = np.random.default_rng(1)


def ue(number):
    """Random bits, the UE's scrambling code, and its chips at a power of 1."""
    bits = rng.integers(0, 2, FRAMES * 38400 // SF)
    scrambling = np.tile(wcdma.code("ul-long", number), FRAMES) / math.sqrt(2)
    return bits, scrambling, wcdma.spread(1 - 2 * bits, SF, SF // 4) * scrambling


(bits, scrambling, far), (_, _, near) = ue(1), ue(2)
near = np.roll(near, 1000) * np.exp(1j)  # The UEs share neither timing nor phase.
excess_db = np.arange(10, 27, 2)
symbols = {
    db: wcdma.despread((far + 10 ** (db / 20) * near) * scrambling.conj(), SF, SF // 4)
    for db in [0, *excess_db]
}
ber = [np.mean((symbols[db].real < 0) != bits) for db in excess_db]
theory = [math.erfc(math.sqrt(SF / 10 ** (db / 10))) / 2 for db in excess_db]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for db in (14, 0):
    left.plot(
        symbols[db][:1500].real, symbols[db][:1500].imag, ".", ms=3, label=f"{db} dB stronger"
    )
left.set(title="The far UE's symbols, with a near UE", xlabel="I", ylabel="Q", aspect="equal")
left.legend(loc="upper right")
right.semilogy(excess_db, ber, "o", label="measured")
right.semilogy(excess_db, theory, "--", label="if the near UE were noise")
right.set(title="The far UE's bit errors", xlabel="Near UE over far UE (dB)", ylabel="BER")
right.legend()
figure.savefig(sys.argv[1]) if len(sys.argv) > 1 else plt.show()
