"""A made-up plug-in: a pressure switch, a lamp that must end up off, and a procedure that uses both."""

from typing import Protocol, runtime_checkable

from acquisition import Address, InstrumentRole, ManualRole, SensorRole
from analysis.units import Kind, fields
from drivers import Driver, Identity, Reading, Sensor
from procedures import CustomProcedure, Figure, Step
from simulators import TextSimulator


@runtime_checkable
class Lamp(Protocol):
    def set_lit(self): ...

    def darken(self): ...


class ManualLamp(ManualRole):
    def set_lit(self):
        self.operator.confirm("Light the lamp.")

    def darken(self):
        self.operator.confirm("Put the lamp out.")


CONTACT = InstrumentRole(Sensor, safe_state=None)
LAMP = InstrumentRole(Lamp, safe_state=("Put the lamp out", "darken"), by_operator=ManualLamp)
OUTLET = SensorRole(("pressure",))


class Box(Driver):
    channels = {"contact": Kind.NUMBER}

    def _ask(self, request, *replies):
        with self.line.exchange(self.settings) as exchange:
            exchange.send(f"{request}\n".encode())
            if (reply := exchange.receive_line()) not in replies:
                raise exchange.bad_reply(f"does not answer {request}")
            return reply

    def open(self):
        return Identity(self._ask("ID?", "BOX"))

    def read(self, channels):
        reply = self._ask("CONTACT?", "OPEN", "CLOSED")
        return [Reading("contact", float(reply == "CLOSED"), "1", reply, 1.0)]

    def set_lit(self):
        self._ask("ON", "ON")

    def darken(self):
        self._ask("OFF", "OFF")


class BoxSettings(fields.Table):
    closes_at: fields.Pressure


class SimulatedBox(TextSimulator):
    Settings = BoxSettings

    def answer(self, request):
        contact = "CLOSED" if self.world.pressure > self.settings.closes_at else "OPEN"
        return {"ID?": "BOX", "CONTACT?": contact, "ON": "ON", "OFF": "OFF"}.get(request)


class Unfinished(TextSimulator):
    Settings = BoxSettings


class Switching(CustomProcedure):
    needs = ("pressure_controller", "contact", "lamp", "outlet")

    def outline(self):
        return [Step(name=bar, label=f"{bar} bar", expected_s=1) for bar in "24"]

    def perform(self, run):
        def measure(bar):
            run.actuator("lamp").set_lit()
            run.set_pressure(bar * 1e5)
            run.scan("held", [Address(self.roles["contact"], "contact"), *self.reference("outlet").addresses])

        for bar in "24":
            run.step(bar, lambda bar=bar: measure(int(bar)))

    @staticmethod
    def figures(record, plan, references):
        for step in record.finished_steps:
            (scan,) = record.scans(step, "held")
            yield Figure(name="closed", value=scan[Address("box", "contact")].value)
            yield Figure(name="outlet", value=references["outlet"].value(scan) / 1e5, unit="bar")
