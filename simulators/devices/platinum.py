"""The resistance of a platinum probe."""

from analysis.units import fields


class Platinum(fields.Table):
    """A true Callendar-Van Dusen curve. The defaults are those of IEC 60751."""

    r0: fields.Resistance = 100.0
    a: float = 3.9083e-3
    b: float = -5.775e-7
    c: float = -4.183e-12

    def resistance(self, celsius: float) -> float:
        below_zero = self.c * (celsius - 100) * min(celsius, 0) ** 3
        return self.r0 * (1 + self.a * celsius + self.b * celsius**2 + below_zero)


PT100 = Platinum()
