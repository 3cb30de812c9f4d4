"""Each function gives what its command gives."""

from pathlib import Path

import numpy as np
import pytest

import wcdma


def same(result, expected):
    """Apart from how long it took, and where the samples were."""

    def kept(fields):
        timings = ("realtime_factor", "nodeb_slot_us", "ue_slot_us", "file")
        return {name: value for name, value in fields.items() if name not in timings}

    assert kept(result.to_dict()) == kept(expected)
    assert all(hasattr(result, name) for name in dir(result))


def test_generate_receive_and_analyze(program):
    change, flag = {"dpch.scrambling_code": 7}, "--set dpch.scrambling_code=7"
    made = program(f"generate ul-12k2 {flag} --duration 0.1 --snr 20 --seed 3 -o x.cf32")
    same(wcdma.waveform("ul-12k2", duration=0.1, snr=20, seed=3, set=change), made)
    x = wcdma.generate("ul-12k2", duration="100ms", rate=7.68e6, snr=20, seed=3, set=change)
    assert x.dtype == np.complex64 and np.array_equal(x, np.fromfile("x.cf32", np.complex64))

    received = wcdma.receive("ul-12k2", x, rate=7.68e6, frames=True, set=change)
    same(received, program(f"receive ul-12k2 x.cf32 --rate 7.68M --frames {flag}"))
    assert received and received.passed and received.dpch[0].blocks[0].crc_ok
    assert not wcdma.receive("ul-12k2", x, rate=7.68e6)

    measured = wcdma.analyze(x, rate=7.68e6, scrambling_code=7, duration=0.02, html="x.html")
    same(measured, program("analyze x.cf32 --rate 7.68M --scrambling-code 7 --duration 20ms"))
    assert 9 < measured.evm_percent < 11 and "EVM" in repr(measured)
    assert measured.page() == Path("x.html").read_text() and "&lt;svg" in measured._repr_html_()
    assert measured.constellations["C(64,16)"].dtype == np.complex64


def test_scan(program):
    program("generate cell-neighbours --duration 60ms -o x.sigmf-meta")
    expected, capture = program("scan x.sigmf-meta"), wcdma.read(Path("x.sigmf-meta"))
    for found in wcdma.scan("x.sigmf-meta"), wcdma.scan(capture):
        same(found, expected)
    cell = found.cells[0]
    assert (cell.primary_code, cell.plmn, cell.uarfcn) == (366, "001-01", None)
    assert repr(cell).startswith("Cell(primary_code=366, ") and len(repr(cell)) < 1000
    with pytest.raises(AttributeError, match="primary_code"):
        _ = cell.primary
    assert len(wcdma.scan(capture.iq, "x.sigmf-meta", rate=7.68e6).cells) == 4


def test_simulate_link_and_loopback(program):
    same(
        wcdma.simulate("ul-12k2", ebn0=np.arange(3.0, 5.0), blocks=10),
        program("simulate ul-12k2 --ebn0 3:4 --blocks 10"),
    )
    same(
        wcdma.simulate("ul-uncoded", ebn0=4, blocks=2, sweep={"dpch.beta_c": [8, 15]}),
        program("simulate ul-uncoded --ebn0 4 --blocks 2 --sweep dpch.beta_c=8,15"),
    )
    same(wcdma.link(duration=0.3), program("link --duration 0.3"))
    same(wcdma.loopback("prach", snr=-3), program("loopback prach --snr -3"))


def test_vectors_and_compare(program):
    made = wcdma.vectors("ul-12k2", frames=2)
    same(made, program("vectors ul-12k2 --frames 2 -o v"))
    assert all(np.array_equal(x, np.load(f"v/{name}.npy")) for name, x in made.arrays.items())
    same(
        wcdma.compare("ul-12k2", made.arrays["dpch0.dtch.coded"], stage="dtch.coded"),
        program("compare ul-12k2 v/dpch0.dtch.coded.hex --stage dtch.coded"),
    )
    chips = made.arrays["chips"].copy()
    chips[2563] *= -1
    first = wcdma.compare("ul-12k2", chips, rate=3.84e6).first_difference
    assert (first.frame, first.slot, first.chip) == (0, 1, 3)


def test_files_and_channels(program):
    x = wcdma.generate("cell", duration="2slots")
    wcdma.write("x.iq.tar", x, rate=7.68e6, freq=2140e6)
    back = wcdma.read("x.iq.tar")
    assert np.array_equal(back.iq, x) and (back.sample_rate, back.freq_hz) == (7.68e6, 2140e6)
    expected = program("convert x.iq.tar --channel case3 --antennas 2 --snr 3 -o y.npy")
    same(wcdma.convert(back, channel="case3", antennas=2, snr=3), expected)
    faded = wcdma.propagate(x, rate=7.68e6, channel="case3", antennas=2, snr=3)
    assert faded.shape == (2, len(x)) and np.array_equal(faded, np.load("y.npy"))


def test_codes_and_profiles(program):
    same(wcdma.codes("dl", 5, secondary=1, chips=8), program("codes dl 5 --secondary 1 --chips 8"))
    same(wcdma.profiles("prach", resolve=True), program("profiles prach --resolve"))
    tree = wcdma.code("ovsf", 8)
    assert np.array_equal(tree @ tree.T, 8 * np.eye(8))
    assert wcdma.code("ul_long", 0).shape == (38400,)


def test_a_profile_is_a_name_a_path_or_a_dict():
    Path("p.toml").write_text('[[dpch]]\ndata = { hex = "c0" }\ntfci = [1, 2]\npower_db = -3')
    keys = {"data": {"hex": "c0"}, "tfci": np.array([1, 2]), "power_db": np.float32(-3)}
    x = wcdma.generate(Path("p.toml"), duration=0.03)
    assert np.array_equal(x, wcdma.generate({"dpch": [keys]}, duration=0.03))
    changes = {f"dpch.{key}": value for key, value in keys.items()}
    assert np.array_equal(x, wcdma.generate({"dpch": {}}, duration=0.03, set=changes))
    assert wcdma.analyze(x, rate=7.68e6, profile={"dpch": keys})


def test_receivers_hand_over_symbols_and_soft_bits():
    sent = wcdma.vectors("loopback", frames=4).arrays
    x = wcdma.generate("loopback", duration=0.045)
    received = wcdma.receive("loopback", x, rate=7.68e6, soft=True)
    soft, bits = received.soft_bits["dpch[0]"], sent["dpch0.data1.bits"]
    assert len(soft) >= 1800 and np.array_equal(soft[:1800] < 0, bits[:1800])
    symbols, bits = received.symbols["cell[0].P-CCPCH"][:300], sent["cell0.pccpch.bits"][:600]
    assert np.array_equal((symbols.view(np.float32) < 0)[bits < 2], bits[bits < 2])
    assert wcdma.receive("loopback", x, rate=7.68e6).soft_bits == {}
