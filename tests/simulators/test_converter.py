import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.roles import CONVERTER_CHANNELS
from simulators import SIMULATORS
from simulators.devices.converter import CHANNELS, Converter
from simulators.devices.converter_settings import ConverterSettings


def converter_on(bench, **settings):
    return Converter("vcd", bench.world, ConverterSettings.model_validate({"noise": "0 %", **settings}))


def test_shows_every_channel_of_the_role(bench):
    converter = converter_on(bench)
    assert CHANNELS == CONVERTER_CHANNELS
    shown = {channel: converter.show(channel) for channel in CONVERTER_CHANNELS}
    assert shown["calorific_value"] == 40.66e6
    assert shown["base_temperature"] == 288.15
    assert shown["pressure"] == 101325


@pytest.mark.parametrize(
    ("pressure", "temperature", "ratio", "factor"),
    [(1.00755e5, 292.05, 1, 0.93002), (1.01805e5, 296.21, 1.0006, 0.92596)],
)
def test_gives_the_factor_of_real_ek260_readings(bench, pressure, temperature, ratio, factor):
    converter = converter_on(bench, conversion="PT", compressibility_ratio=ratio, base_temperature="0 °C")
    bench.settle_at(pressure, temperature)
    assert converter.show("conversion_factor") == pytest.approx(factor, abs=1e-5)


def test_ptz_follows_the_iso_12213_3_example(bench):
    # Gas 1 at 60 bar has Z = 0.84084 at 270 K and 0.92996 at 330 K. The latter serves as the base.
    converter = converter_on(bench, base_pressure="60 bar", base_temperature="330 K")
    bench.settle_at(60e5, 270)
    assert converter.show("compressibility_ratio") == pytest.approx(0.84084 / 0.92996, abs=2e-5)
    assert converter.show("conversion_factor") == pytest.approx(330 / 270 * 0.92996 / 0.84084, abs=3e-5)


def test_ptz_beyond_its_method_uses_the_substitute_ratio(bench):
    converter = converter_on(bench, compressibility_ratio=0.9)
    bench.settle_at(400e5, 290)
    assert converter.show("compressibility_ratio") == 0.9


def test_t_conversion_ignores_the_manifold(bench):
    converter = converter_on(bench, conversion="T", fixed_pressure="2.0265 bar", pressure_gain="1 %")
    bench.settle_at(30e5, 288.15)
    assert converter.show("conversion_factor") == pytest.approx(2)
    assert converter.true_errors(30e5, 288.15)["conversion_factor"] == 0


def test_value_is_held_until_the_next_cycle(bench):
    converter = converter_on(bench, measuring_cycle="30 s")
    bench.clock.sleep(31)
    bench.world.pump_to(5e5)
    bench.clock.sleep(28)
    assert converter.show("pressure") == 101325
    bench.clock.sleep(1)
    assert converter.show("pressure") == 5e5


def test_probe_trails_a_ramp_by_a_minute(bench):
    converter = converter_on(bench)
    bench.world.set_bath(248.15)
    bench.clock.sleep(1000)
    assert converter.show("temperature") - bench.world.temperature == pytest.approx(2, abs=1e-3)


def test_true_errors_are_those_that_it_shows(bench):
    converter = converter_on(
        bench,
        conversion="PT",
        pressure_offset="35 mbar",
        pressure_gain="0.2 %",
        pressure_curvature="0.4 %",
        pressure_temperature_effect="0.01 %",
        temperature_offset="0.1 K",
        temperature_gain="1 %",
        calculator_error="-0.05 %",
    )
    pressure_error, temperature_error = 0.001 + 0.002 + 0.001 + 0.0003, 0.6 / 323.15
    factor_error = (1 + pressure_error) / (1 + temperature_error) * 0.9995 - 1
    assert converter.true_errors(35e5, 323.15) == pytest.approx(
        {
            "pressure": pressure_error,
            "temperature": temperature_error,
            "calculator": -0.0005,
            "conversion_factor": factor_error,
        }
    )
    bench.settle_at(35e5, 323.15)
    ideal = 35 / 1.01325 * 288.15 / 323.15
    assert converter.show("conversion_factor") == pytest.approx(ideal * (1 + factor_error))


def test_each_pulse_is_converted_with_the_factor_of_its_cycle(bench):
    converter = converter_on(bench, conversion="PT", base_pressure="1 bar", base_temperature="20 °C")
    bench.world.pump_to(2e5)
    bench.world.send_pulses(100, 1.0)
    bench.clock.sleep(40)
    bench.world.pump_to(5e5)
    bench.clock.sleep(86400)
    assert converter.show("measured_volume") == pytest.approx(1000 + 10)
    assert converter.show("base_volume") == pytest.approx(5000 + 4 * 2 + 6 * 5)


def test_lost_pulses_are_missing_from_the_volume(bench):
    converter = converter_on(bench, lost_pulses="1 %")
    bench.world.send_pulses(1000, 50)
    bench.clock.sleep(60)
    assert converter.show("measured_volume") == pytest.approx(1099)


@given(st.integers(0, 2000), st.floats(2, 500), st.lists(st.floats(0, 200), max_size=8))
def test_volumes_do_not_depend_on_when_they_are_read(make_bench, count, frequency, pauses):
    volumes = []
    for reads_at in (pauses, []):
        bench = make_bench()
        converter, end = converter_on(bench, noise="0.01 %"), bench.clock.time + 2000
        bench.world.set_bath(260)
        bench.world.send_pulses(count, frequency)
        for pause in reads_at:
            bench.clock.sleep(pause)
            converter.show("base_volume")
        bench.clock.time = end
        volumes.append(converter.show("base_volume"))
        assert converter.show("measured_volume") == pytest.approx(1000 + count / 10)
    assert volumes[0] == volumes[1]


@pytest.mark.parametrize(
    ("gas", "message"),
    [
        ({"method": "aga8"}, "needs a composition"),
        ({"composition": {"methane": 1}, "hydrogen": "2 %"}, "already settles hydrogen"),
    ],
)
def test_gas_needs_exactly_one_description(gas, message):
    with pytest.raises(ValidationError, match=message):
        ConverterSettings(gas=gas)


def test_composition_gives_the_gas_data(bench):
    composition = {"methane": 0.97, "nitrogen": 0.02, "carbon_dioxide": 0.01}
    converter = converter_on(bench, gas={"method": "aga8", "composition": composition})
    assert converter.show("carbon_dioxide") == pytest.approx(0.01)
    molar_mass = 0.97 * 16.043 + 0.02 * 28.013 + 0.01 * 44.010
    assert converter.show("relative_density") == pytest.approx(molar_mass / 28.964, rel=0.003)


@pytest.mark.parametrize("driver", SIMULATORS)
def test_settings_read_back_from_their_dump(driver):
    settings = SIMULATORS[driver].Settings()
    assert type(settings).model_validate(settings.model_dump(mode="json")) == settings
