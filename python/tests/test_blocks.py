"""The building blocks, against the transmitter's own steps and against each other."""

import numpy as np

import wcdma


def test_they_rebuild_the_transmitters_steps():
    voice, data = (wcdma.vectors(name, frames=2).arrays for name in ("ul-12k2", "ul-64k"))
    block = voice["dpch0.dtch.blocks"]
    with_crc = np.concatenate([block, wcdma.crc(block, 16)])
    assert np.array_equal(wcdma.convolutional_encode(with_crc), voice["dpch0.dtch.coded"])
    assert np.array_equal(wcdma.turbo_encode(data["dpch0.dtch.with_crc"]), data["dpch0.dtch.coded"])
    chips = wcdma.spread(voice["dpch0.data1.symbols"], 64, 16)
    chips += wcdma.spread(voice["dpch0.control.symbols"], 256, 0)
    scrambled = chips * np.tile(wcdma.code("ul-long", 0), 2)
    assert np.allclose(scrambled / np.abs(scrambled), voice["chips"], atol=1e-5)
    assert np.allclose(wcdma.despread(chips, 64, 16), voice["dpch0.data1.symbols"], atol=1e-5)
    assert np.array_equal(wcdma.pulse(), voice["pulse"].real)


def test_the_decoders_correct_errors():
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, 500)
    for coded, decode in [
        (wcdma.convolutional_encode(bits, 2), lambda soft: wcdma.viterbi_decode(soft, 2)),
        (wcdma.convolutional_encode(bits), wcdma.viterbi_decode),
        (wcdma.turbo_encode(bits), wcdma.turbo_decode),
    ]:
        soft = 1 - 2.0 * coded + 0.6 * rng.standard_normal(len(coded))
        assert np.sum((soft < 0) != coded) > 20 and np.array_equal(decode(soft), bits)
        assert len(decode(np.full(len(coded), np.nan))) == len(bits)


def test_the_matched_filter_undoes_the_pulse():
    chips = wcdma.code("dl", 0)
    back = wcdma.matched_filter(wcdma.shape(chips, 10e6), 10e6)[::2]
    assert np.abs(back[50:38350] - chips[50:38350]).max() < 0.1
