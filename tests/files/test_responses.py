"""One response gives one answer however an analyser exports it, and what the header leaves open is asked for."""

import control
import numpy as np
import pytest

import hifoopy as hf

pytestmark = pytest.mark.filterwarnings("error")

OMEGA = np.geomspace(0.5, 900, 7)
G = 40 / (1j * OMEGA + 2) ** 2 * np.exp(-0.01j * OMEGA)
COLUMNS = {
    "hz": OMEGA / (2 * np.pi),
    "khz": OMEGA / (2000 * np.pi),
    "w": OMEGA,
    "db": 20 * np.log10(abs(G)),
    "abs": abs(G),
    "deg": np.degrees(np.unwrap(np.angle(G))),
    "rad": np.angle(G),
    "re": G.real,
    "im": G.imag,
    "n": np.arange(7),
    "other": np.linspace(0.9, 1, 7),
}
HEADER = "Frequency (Hz),Gain (dB),Phase (deg)"


def rows(columns, separator=",", mark="."):
    table = np.transpose([COLUMNS[name] for name in columns.split()])
    return [separator.join(f"{number:.12g}".replace(".", mark) for number in row) for row in table]


@pytest.fixture
def read(tmp_path):
    def read_lines(*lines, encoding="utf-8", **keywords):
        (tmp_path / "sweep.csv").write_text("\n".join(lines), encoding)
        return hf.load_response(tmp_path / "sweep.csv", **keywords)

    return read_lines


def assert_is_g(found):
    assert isinstance(found, control.FrequencyResponseData)
    np.testing.assert_allclose(found.omega, OMEGA, rtol=1e-10)
    np.testing.assert_allclose(found.eval(found.omega), G, rtol=1e-9)


@pytest.mark.parametrize(
    ("header", "columns", "separator", "mark"),
    [
        (HEADER, "hz db deg", ",", "."),
        ("omega [rad/s],|G| (abs),angle [rad]", "w abs rad", ",", "."),
        ("freq_hz,re,im", "hz re im", ",", "."),
        ("w_rad_s,mag_db,phase_rad", "w db rad", ",", "."),
        ("FreqHz,GaindB,PhaseDeg", "hz db deg", ",", "."),
        ("Imag;Real;f/kHz", "im re khz", ";", ","),
        ("Frequenz in Hz;Betrag in dB;Phase in °", "hz db deg", ";", ","),
        ("Frequency\tMagnitude\tPhase\tCoherence\nHz\tm/N\tdeg\t", "hz abs deg other", "\t", ","),
        ("Hz,dB,deg", "hz db deg", ",", "."),
        ("Frequency (Hz)  Magnitude (dB re 1 m/N)  Phase (deg)\n------ ----- -----", "hz db deg", "   ", "."),
        ("# Frequency (Hz) Magnitude (dB) Phase (rad)", "hz db rad", " ", "."),
        ("% Analyser 2\n% Frequency (Hz), Magnitude (dB), Phase (deg)", "hz db deg", ", ", "."),
        ("#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)", "n hz other db deg", ",", "."),
        ("Start,10,Stop,1000,Points,7\nDate,2024-03-01\n7\n\nFreq(Hz),S21(DB),S21(DEG)", "hz db deg", ",", "."),
        ("Frequency (Hz);Gain: Real;Gain: Imaginary;Gain (dB);Gain: Phase (°)", "hz re im db deg", ";", ","),
        ("f (Hz),w (rad/s),Speed gain (rad/s/V),Phase (deg)", "hz w abs deg", ",", "."),
    ],
)
def test_exports(read, header, columns, separator, mark):
    assert_is_g(read(header, *rows(columns, separator, mark)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_falling_sweep_with_a_repeated_row_a_time_and_an_end(read, encoding):
    lines = [f"12:00:0{i},{row}," for i, row in enumerate(rows("hz db deg"))]
    assert_is_g(read("Time,f (Hz),Gain (dB),Phase (°),", lines[-1], *lines[::-1], "", "END", encoding=encoding))


@pytest.mark.parametrize(
    ("header", "columns", "keywords"),
    [
        ("Frequency,Gain (dB),Phase (deg)", "hz db deg", {"frequency": "Hz"}),
        ("omega,Real,Imag", "w re im", {"frequency": "rad/s"}),
        ("f (mhz),Real,Imag", "hz re im", {"frequency": "hz"}),
        ("f (Hz),Magnitude,Phase (deg)", "hz abs deg", {"magnitude": "linear"}),
        ("f (Hz),Gain Vout/Vin,Phase (deg)", "hz db deg", {"magnitude": "dB"}),
        ("f (Hz),Amplitude (dBm),Phase (deg)", "hz db deg", {"magnitude": "dB"}),
        ("f (Hz),Gain (dB),Phase", "hz db rad", {"phase": "rad"}),
        ("f (Hz),Gain (dB),Phase lag (deg)", "hz db deg", {"columns": ["frequency", "magnitude", "phase"]}),
        ("f (Hz),1 (dB),2 (dB),2 (deg)", "hz other db deg", {"columns": ["frequency", None, "magnitude", "phase"]}),
        ("f (Hz),Re,Im,H2 (dB),H2 (deg)", "hz re im other deg", {"columns": ["frequency", "real", "imaginary"]}),
        ("", "w re im", {"columns": ["frequency", "real", "imaginary"], "frequency": "rad/s"}),
    ],
)
def test_what_the_header_leaves_open_is_asked_for(read, header, columns, keywords):
    for name in keywords:
        with pytest.raises(ValueError, match=rf"sweep\.csv: .*\b{name}="):
            read(header, *rows(columns), **{other: value for other, value in keywords.items() if other != name})
    assert_is_g(read(header, *rows(columns), **keywords))


def test_a_decimal_mark_in_doubt_is_asked_for(read):
    lines = "w (rad/s);re;im", "1,000;2,500;-1,250", "2,000;1,500;-1,000"
    with pytest.raises(ValueError, match=r"1,000 may be 1000 or 1; pass decimal="):
        read(*lines)
    assert read(*lines, decimal=",").omega.tolist() == [1, 2]


def test_a_keyword_overrules_the_header_with_a_warning(read):
    with pytest.warns(UserWarning, match="frequency in Hz, but it is read in rad/s"):
        assert_is_g(read(HEADER, *rows("w db deg"), frequency="rad/s"))


@pytest.mark.parametrize("place", [0, 3, 7])
@pytest.mark.parametrize(
    "row", ["3,O,5", "3,,5", "3,4", "3,4,5,6", "3,nan,5", "-3,4,5", "3,#N/A,#N/A", "3", "#REF!,4,5"]
)
def test_a_spoilt_row_is_named_wherever_it_stands(read, row, place):
    lines = rows("hz db deg")
    with pytest.raises(ValueError, match=f"line {place + 2} "):
        read(HEADER, *lines[:place], row, *lines[place:])


@pytest.mark.parametrize(
    ("lines", "keywords", "complaint"),
    [
        ([HEADER, *rows("hz db deg"), *rows("hz other deg")], {}, "line 9 repeats a frequency"),
        ([HEADER, *rows("hz db deg"), HEADER, *rows("w db deg")], {}, "line 9 .* only one sweep"),
        ([HEADER, *rows("hz db deg", ",", ",")], {}, "no header names the 6 columns"),
        (["f (Hz),Gain (dB)", *rows("hz db")], {}, "no rows of three or more numbers"),
        (["f (Hz),Gain,Phase (deg)", *rows("hz db deg")], {"magnitude": "linear"}, "negative magnitude"),
        ([HEADER, *rows("hz db deg")], {"dt": 0.1}, "Nyquist"),
        ([HEADER], {"phase": "turns"}, "phase must be one of 'deg', 'rad'"),
        ([HEADER], {"columns": ["frequency", "real", "phase"]}, "columns must list"),
        (["\0\1\2"], {}, "export the response as CSV"),
    ],
)
def test_refusals(read, lines, keywords, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(*lines, **keywords)


def test_a_period(read):
    assert read(HEADER, *rows("hz db deg"), dt=1e-3).dt == 1e-3
