import pytest

from analysis.gas import Composition
from drivers import InstrumentError
from tests.drivers.conversations import enron, float32, registers

GAS = ((117, 1.5), (100, 90), (7, 6), (114, 2), (108, 0.5), (55, 0))
SETTINGS = {"unit": "%", "components": {"7": "ethane"}}


def one_set(gas=GAS, stream=1, kind=1, alarms="0000 0000"):
    codes, values = zip(*gas, *[(0, 0)] * (16 - len(gas)), strict=True)
    return [
        enron(3034, 1, f"{stream:04x}"),
        enron(3059, 1, f"{kind:04x}"),
        enron(3046, 2, alarms),
        enron(3001, 16, "".join(f"{code:04x}" for code in codes)),
        enron(7001, 16, "".join(map(float32, values))),
    ]


def test_components_go_by_code(port, build):
    port.expect(*2 * one_set())
    readings = build("enron-chromatograph", **SETTINGS).analysis()
    expected = {"carbon_dioxide": 0.015, "methane": 0.9, "ethane": 0.06, "nitrogen": 0.02, "C6+": 0.005}
    assert {reading.channel: reading.value for reading in readings} == pytest.approx(expected)
    assert (readings[0].unit, readings[0].raw) == ("1", "3FC00000")


# The shares are those of the FloBoss S600+ Instruction Manual, C.9.4.
@pytest.mark.parametrize(
    ("code", "names", "shares"),
    [
        (108, {}, (0.47466, 0.35340, 0.17194)),
        (108, {"108": "c6 plus"}, (0.47466, 0.35340, 0.17194)),
        (109, {}, (0.5, 0.5, 0)),
        (110, {}, (0.5, 0.25, 0.25)),
        (111, {}, (0.57143, 0.28572, 0.14285)),
        (108, {"108": "C6+ 60/30/10"}, (0.6, 0.3, 0.1)),
        (108, {"108": "hexane"}, (1, 0, 0)),
        (7, {"7": "C6+"}, (1, 0, 0)),
    ],
)
def test_c6_plus_is_split_by_its_code_or_by_its_name(port, build, code, names, shares):
    unused = [] if names else [(109 if code == 108 else 108, 0)]
    port.expect(*2 * one_set([*unused, (100, 99.75), (code, 0.25)]))
    driver = build("enron-chromatograph", unit="%", components=names)
    amounts = {reading.channel: reading.value for reading in driver.analysis()}
    assert amounts == pytest.approx({"methane": 0.9975, names.get(str(code), "C6+"): 0.0025})
    found = Composition.of(amounts, c6_plus_split=driver.c6_plus_split).fractions
    assert [found.get(name, 0) / 0.0025 for name in ("hexane", "heptane", "octane")] == pytest.approx(shares)


def test_two_named_codes_of_c6_plus_share_the_split_and_a_failed_analysis_has_none(port, build):
    port.expect(*2 * one_set([(100, 99), (109, 0.75), (110, 0.25)]), *one_set(kind=0))
    driver = build("enron-chromatograph", unit="%", components={"109": "C6+", "110": "C6+"})
    assert {each.channel: each.value for each in driver.analysis()} == {"methane": 0.99, "C6+": 0.01}
    assert driver.c6_plus_split == "50.000/43.750/6.250"
    driver.analysis()
    assert driver.c6_plus_split is None


def test_two_codes_of_one_name_add_up(port, build):
    port.expect(*2 * one_set([(100, 0.5), (7, 0.25), (108, 0.25)], stream=2))
    readings = build("enron-chromatograph", unit="1", stream=2, components={"7": "C6+"}).analysis()
    assert [(reading.channel, reading.value) for reading in readings] == [("methane", 0.5), ("C6+", 0.5)]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (one_set(stream=2), "stream 2, not 1"),
        (one_set(kind=0), "calibration"),
        (one_set(alarms="0000 0004"), "alarm (0000 0004)"),
        (one_set() + one_set(stream=2), "changed"),
        (one_set() + one_set([(117, 1.4), *GAS[1:]]), "changed"),
        (2 * one_set([*GAS, (9, 0.001)]), "code 9 is unknown"),
        (2 * one_set([*GAS, (114, 1)]), "two values"),
        (2 * one_set([*GAS, (110, 0.1)]), "108 and 110 both hold C6+"),
        (2 * one_set([(100, 101), (114, -1)]), "negative"),
        (2 * one_set([(100, 100), (114, float("nan"))]), "NaN"),
        (2 * one_set([(100, 1)]), "add up to 1 %"),
        (2 * one_set([]), "add up to 0 %"),
    ],
)
def test_an_invalid_set_is_no_reading(port, build, steps, message):
    port.expect(*steps)
    assert message in build("enron-chromatograph", **SETTINGS).analysis().cause


def test_a_moved_analysis_time_discards_the_set(port, build):
    port.expect(enron(3041, 1, "0005"), *one_set(), enron(3041, 1, "0009"), *one_set())
    assert "changed" in build("enron-chromatograph", analysis_time_register=3041, **SETTINGS).analysis().cause


def test_a_device_with_16_bit_registers_is_refused(port, build):
    port.expect(enron(0x1B59, 1, float32(90)), registers(0x1B59, "42B4"))
    chromatograph = build("enron-chromatograph", **SETTINGS)
    assert chromatograph.open().serial is None
    with pytest.raises(InstrumentError, match="does not answer a read"):
        chromatograph.open()
