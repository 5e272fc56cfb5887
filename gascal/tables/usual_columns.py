"""The columns that several commands read."""

from collections.abc import Sequence

from analysis import InputError
from analysis.units import Kind
from gascal.tables.columns import Column
from gascal.tables.table import Table

LAB = Column("lab", None, ("laboratory", "participant", "facility"), required=False)
REPEAT = Column("repeat", None, ("lap",), required=False)
ERROR = Column("error", Kind.RATIO, ("deviation",), plausible=(-0.5, 0.5))
UNCERTAINTIES = tuple(Column(name, Kind.RATIO, required=False, plausible=(1e-9, 0.5)) for name in "uU")
CMC = Column("cmc", Kind.RATIO, required=False, plausible=(1e-9, 0.5), may_be_empty=True)
P = Column("p", Kind.PRESSURE, ("pressure",), required=False, plausible=(1e4, 1e8))
# Comparisons of meters spell it out.
PRESSURE = Column("pressure", Kind.PRESSURE, ("p",), required=False, plausible=P.plausible)
T = Column("t", Kind.TEMPERATURE, ("temperature",), plausible=(173.15, 423.15))
FLOW = Column("q", Kind.FLOW, ("flow",), required=False, plausible=(1e-9, 1e3))
BASE_VOLUME = Column("vb", Kind.VOLUME, ("base_volume",), plausible=(0.0, 1e15))
REYNOLDS = Column(
    "reynolds",
    Kind.NUMBER,
    ("re",),
    required=False,
    plausible=(100.0, 1e9),
    unit_optional=True,
    hint="If it is in millions, write 'reynolds [1e6]'.",
)
POINT_COLUMNS = (
    Column("point", required=False),
    Column("meter", None, ("serial",), required=False),
    PRESSURE,
    FLOW,
    ERROR,
)


def standard_uncertainties(table: Table) -> Sequence[float]:
    """From the column u, or half of U. Empty if there is neither."""
    if "u" in table and "U" in table:
        raise InputError(f"{table.path}: there are columns u and U. Keep one.")
    return table.numbers.get("u") or [each / 2 for each in table.numbers.get("U", ())]
