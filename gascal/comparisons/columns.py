"""The columns that several kinds of comparison have."""

from analysis.units import Kind
from gascal.tables.columns import Column

LAB = Column("lab", None, ("laboratory", "participant", "facility"), required=False)
ERROR = Column("error", Kind.RATIO, ("deviation",), True, (-0.5, 0.5))
UNCERTAINTIES = tuple(Column(name, Kind.RATIO, (), False, (1e-9, 0.5)) for name in ("u", "U"))
PRESSURE = Column("pressure", Kind.PRESSURE, ("p",), False, (1e4, 1e8))
FLOW = Column("q", Kind.FLOW, ("flow",), False, (1e-9, 1e3))
REPEAT = Column("repeat", None, ("lap",), required=False)
_IN_MILLIONS = "If it is in millions, write 'reynolds [1e6]'."
REYNOLDS = Column("reynolds", Kind.NUMBER, ("re",), False, (100.0, 1e9), True, _IN_MILLIONS)
POINT_COLUMNS = (
    Column("point", required=False),
    Column("meter", None, ("serial",), required=False),
    PRESSURE,
    FLOW,
    ERROR,
)
