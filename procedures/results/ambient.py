"""The state of the room."""

from analysis.results import Result

# Each role of the bench, with its field of `Ambient`.
AMBIENT_ROLES = {"ambient_temperature": "t_k", "ambient_humidity": "humidity_pct", "barometer": "p_pa"}


class Ambient(Result):
    point: int
    t_k: float | None = None
    humidity_pct: float | None = None
    p_pa: float | None = None
