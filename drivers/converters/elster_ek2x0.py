"""Elster EK220 to EK280 volume converters over IEC 62056-21."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from pydantic import ConfigDict, Field, SecretStr, field_validator

from analysis.exceptions import InputError
from analysis.units import Kind
from drivers.converters import lis200
from drivers.converters.iec62056 import ACK, IecSession, IecSettings
from drivers.driver import Driver, check_channels, not_open
from drivers.roles import CONVERTER_CHANNELS, Clock, Identity, InstrumentError, NoReading, Reading
from drivers.transport.line import Line

# The calorific value is left out: the sources give three addresses and no reference conditions.
_ADDRESSES = {
    "conversion_factor": "5:310",
    "pressure": "7:310",
    "temperature": "6:310_1",
    "compressibility_ratio": "8:310",
    # The undisturbed counters stand still during an alarm, so substitute values cannot pass as measured.
    "measured_volume": "4:300",
    "base_volume": "2:300",
    "base_pressure": "7:312",
    "base_temperature": "6:312",
    "pulse_constant": "1:253",
    "measuring_cycle": "1:1F0",
    "method_code": "8:317",
    "relative_density": "15:314",
    "carbon_dioxide": "11:314",
    "hydrogen": "12:314",
    "density": "13:314_1",
    "metering_temperature": "6:314_1",
    "metering_pressure": "7:314_1",
}
_SERIAL_NUMBER = "1:180"
_FIRMWARE = "2:190"
# What a dump of the settings holds in place of the code.
_MASKED_CODE = str(SecretStr("code"))


class ElsterSettings(IecSettings):
    model_config = ConfigDict(hide_input_in_errors=True)

    lock: int = Field(default=4, ge=1, le=6, strict=True)
    lock_code: SecretStr | None = None
    addresses: dict[str, str] = Field(default_factory=dict)

    @field_validator("lock_code", mode="before")
    @classmethod
    def _fits_a_frame(cls, code: object) -> object:
        text = code.get_secret_value() if isinstance(code, SecretStr) else code
        if text in (None, _MASKED_CODE) or (
            isinstance(text, str) and re.fullmatch(r"[0-9A-Za-z]{1,8}", text)
        ):
            return code
        raise InputError("must be one to eight digits or letters, in quotes.")

    @field_validator("addresses")
    @classmethod
    def _well_formed(cls, addresses: dict[str, str]) -> dict[str, str]:
        for channel, address in addresses.items():
            if channel not in CONVERTER_CHANNELS:
                raise InputError(f"'{channel}' is no channel. Use one of {', '.join(CONVERTER_CHANNELS)}.")
            if address and not lis200.ADDRESS.fullmatch(address):
                raise InputError(f"'{address}' is no address for {channel}. Write it like \"7:310_1\".")
        return addresses


class ElsterEk2x0(Driver):
    Settings = ElsterSettings
    settings: ElsterSettings

    def __init__(self, line: Line, settings: ElsterSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._session = IecSession(line, settings, clock)
        self._addresses = {name: each for name, each in (_ADDRESSES | settings.addresses).items() if each}
        self._lock_state = f"{settings.lock}:170"
        self._identity: Identity | None = None
        self._must_close_lock = False
        self._unlocked_serial: str | None = None
        self._code_refusal: str | None = None
        self._sign_on_completed = False

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {channel: kind for channel, kind in CONVERTER_CHANNELS.items() if channel in self._addresses}

    def open(self) -> Identity:
        self._identity = None
        self._identity = self._sign_on()
        return self._identity

    def close(self) -> None:
        identity, self._identity = self._identity, None
        with suppress(InstrumentError):
            self._close_lock(identity.serial if identity else None)
        with suppress(InstrumentError):
            self._session.sign_off()

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        if self._identity is None:
            raise not_open()
        return [self._read_channel(channel) for channel in channels]

    def _read_channel(self, channel: str) -> Reading | NoReading:
        if not (self._session.is_live and self._sign_on_completed):
            self._sign_on()
        address = self._addresses[channel]
        parse = partial(lis200.parse_reading, channel, CONVERTER_CHANNELS[channel], address)
        return self._session.request("R1", f"{lis200.with_suffix(address)}(1)", parse)

    def _sign_on(self) -> Identity:
        self._sign_on_completed = False
        model = self._session.sign_on()
        if not model.startswith("EK2"):
            raise InstrumentError(
                f"{self.line.connection} leads to a '{model}', which is no Elster EK2x0. "
                "Check the connection and the driver's name."
            )
        self._open_lock()
        serial, firmware = self._ask(_SERIAL_NUMBER), self._ask(_FIRMWARE)
        identity = Identity(
            model, None if serial.error else serial.text.strip(), None if firmware.error else firmware.text
        )
        if self._must_close_lock:
            self._unlocked_serial = self._unlocked_serial or identity.serial
        # An optical head is easily moved to the next converter.
        if self._identity is not None and identity.serial != self._identity.serial:
            raise InstrumentError(
                f"Converter {identity.serial} answers in place of {self._identity.serial}. "
                "Check where the optical head or the cable is."
            )
        self._sign_on_completed = True
        return identity

    def _open_lock(self) -> None:
        if self.settings.lock_code is None or self._lock_is_open():
            return
        if self._must_close_lock and self._is_another_converter():
            return
        code = self.settings.lock_code.get_secret_value()
        if code == _MASKED_CODE:
            raise InstrumentError("The lock code is masked in this copy of the bench. Use the bench file.")
        # A code that was refused once is not tried again, even by a later open().
        if self._code_refusal is None:
            self._must_close_lock, self._unlocked_serial = True, None
            error = self._write(f"{self.settings.lock}:171", code, secret=True)
            if error is None and self._lock_is_open():
                return
            self._must_close_lock = False
            self._code_refusal = f": {error}" if error else ""
        raise InstrumentError(
            f"Lock {self.settings.lock} did not open{self._code_refusal}. Check lock and lock_code."
        )

    def _close_lock(self, serial: str | None) -> None:
        if self._must_close_lock:
            if not (self._session.is_live and self._sign_on_completed and serial == self._unlocked_serial):
                self._sign_on_completed = False
                self._session.sign_on()
                if self._is_another_converter():
                    return
            self._write(self._lock_state, "0")
            self._must_close_lock = self._lock_is_open()

    def _is_another_converter(self) -> bool:
        """Than the one that was unlocked. Its lock is not ours to open or close."""
        serial = self._ask(_SERIAL_NUMBER)
        return not serial.error and self._unlocked_serial not in (None, serial.text.strip())

    def _lock_is_open(self) -> bool:
        return self._ask(self._lock_state).text == "1"

    def _ask(self, address: str) -> lis200.Answer:
        return self._session.request("R1", f"{address}.0(1)", partial(lis200.parse_answer, address))

    def _write(self, address: str, value: str, *, secret: bool = False) -> str | None:
        """Returns the device's error, if it refuses."""

        def refusal(data: str) -> str | None:
            if data == ACK:
                return None
            if error := lis200.parse_answer(address, data).error:
                return error
            raise ValueError("neither confirms nor refuses the write")

        return self._session.request("W1", f"{address}.0({value})", refusal, secret=secret)
