import re

import pytest

SIGN_ON = b"/?!\r\n\x06061\r\n"


def command(kind, content):
    body = f"{kind}\x02{content}\x03".encode()
    check = 0
    for byte in body:
        check ^= byte
    return b"\x01" + body + bytes([check])


def read(bench, device, address):
    return bench.send(device, command("R1", f"{address}(1)"))[1:-2].decode()


@pytest.fixture
def huber(bench):
    bath = bench.add("huber", range=["-30 °C", "80 °C"])
    return lambda request: bench.ask(bath, request, end="\r\n")


def test_huber_answers_a_write_with_the_limited_value(huber):
    assert huber("{M002710") == "{S001F40"
    assert huber("{M00EC78") == "{S00F448"


def test_huber_marks_unsupported_addresses_and_ignores_bad_syntax(huber):
    assert huber("{M7E****") == "{S7E7FFF"
    assert huber("{M00***") == huber("{S00****") == ""


def test_huber_watchdog_stops_the_bath_at_the_moment_it_expires(bench, huber):
    for request in ("{M001770", "{M140001", "{M400096"):
        huber(request)
    bench.clock.sleep(149)
    assert huber("{M0A****") == "{S0A0001"
    huber("{M400096")
    bench.clock.sleep(151)
    assert huber("{M0A****") == "{S0A0100"
    assert huber("{M140001") == "{S140000"
    assert bench.world.temperature == pytest.approx(293.15 + 299 * 2 / 60, abs=0.01)


def test_ptu300_follows_its_form_and_units(bench):
    ptu = bench.add("vaisala-ptu300", pressure_noise="0 Pa", temperature_noise="0 K")
    assert bench.send(ptu, b'FORM 4.3 P " " U5 3.2 T " " U " " ERR #r #n\r') == b"OK\r\n>"
    bench.send(ptu, b"UNIT P kPa\rUNIT N\r")
    assert bench.send(ptu, b"SEND\r\n") == b" 101.325 kPa   68.00 'F 0000\r\n>"


def test_ptu300_can_echo_and_names_its_serial_number(bench):
    reply = bench.send(bench.add("vaisala-ptu300", echo=True, serial="K123"), b"?\r")
    assert re.match(rb"\?\r\nPTU300 / SIMULATED\r\nSerial number +: K123\r\n", reply)


def test_ek_is_silent_until_signed_on_and_after_idling(bench):
    device = bench.add("elster-ek2x0")
    assert read(bench, device, "1:181.0") == ""
    assert bench.send(device, bytes(50) + SIGN_ON).startswith(b"/Els6EK260\r\n\x01P0")
    bench.clock.sleep(59)
    assert read(bench, device, "1:181.0") == "1:181.0(EK260)"
    bench.clock.sleep(61)
    assert read(bench, device, "1:181.0") == ""


def test_ek_changes_the_echoed_address_and_drops_trailing_zeros(bench):
    device = bench.add("elster-ek2x0", noise="0 %", base_volume="120.5 m3")
    bench.send(device, SIGN_ON)
    assert read(bench, device, "02:0302.0") == "7-2:302.2(120.5*m3)"
    assert read(bench, device, "6:310_1.0") == "7-6:310_1.1(20*{C)"


def test_ek_tells_a_bad_frame_from_a_bad_request(bench):
    device = bench.add("elster-ek2x0")
    bench.send(device, SIGN_ON)
    assert bench.send(device, command("R1", "5:310.0(1)")[:-1] + b"?") == b"\x15"
    assert read(bench, device, "5:999.0") == "5:999.0(#0001)"
    assert b"(#0019)" in bench.send(device, command("W1", "7:312.0(1)"))


def test_ek_lock_guards_reading(bench):
    device = bench.add("elster-ek2x0", lock_code="4711", reading_needs_lock=True, errors_name_address=False)
    bench.send(device, SIGN_ON)
    assert b"(#0017)" in bench.send(device, command("W1", "4:171.0(0)"))
    assert read(bench, device, "1:253.0") == "(#0018)"
    assert bench.send(device, command("W1", "4:171.0(4711)")) == b"\x06"
    assert read(bench, device, "1:253.0") == "1:253.0(10)"
    bench.send(device, command("W1", "4:170.0(0)"))
    assert read(bench, device, "4:170.0") == "4:170.0(0)"


def test_ek_answers_even_parity_with_even_parity(bench):
    reply = bench.send(bench.add("elster-ek2x0"), bytes.fromhex("af 3f 21 8d 0a"))
    assert bytes(byte & 0x7F for byte in reply) == b"/Els6EK260\r\n"
    assert all(byte.bit_count() % 2 == 0 for byte in reply)
