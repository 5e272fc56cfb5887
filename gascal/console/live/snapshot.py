"""What a bench shows at one moment. Times named `_at` are the server's, in seconds since 1970."""

from datetime import date
from typing import Literal

from acquisition.instruments.monitoring import LiveValue
from acquisition.instruments.safety import SafeStep
from acquisition.state.status import BenchStatus
from acquisition.store.records import Status
from analysis.results import Result, Verdict
from gascal.kinds.default.live import Matrix

Phase = Literal["idle", "watching", "checking", "running", "stopping", "making safe"]
Connection = Literal["connected", "fault", "not connected", "by hand"]
DueStatus = Literal["valid", "due soon", "overdue"]


class DueDate(Result):
    name: str
    serial: str
    certificate: str
    due: date
    standing: DueStatus


class ChannelState(LiveValue):
    read_at: float


class InstrumentState(Result):
    """It is "connected" only while a run or a watching page holds the bench."""

    name: str
    driver: str
    connection: str
    state: Connection
    problem: str = ""
    identity: str = ""
    channels: list[ChannelState] = []
    certificates: list[DueDate] = []


class Readout(Result):
    """A held quantity as people read it. `within` is None where it has no set-point.

    `earlier_step` is where it was read, if the run has gone on since.
    """

    label: str
    shown: str
    unit: str
    set_point: str
    within: bool | None
    earlier_step: str
    read_at: float


class StepState(Result):
    name: str
    label: str
    state: Literal["done", "current", "pending", "skipped"]


class RunState(Result):
    """`run_id` is empty until the checks have passed. `time_left_s` is the bench's, simulated or not."""

    run_id: str = ""
    subject: str
    status: Status = "running"
    verdict: Verdict | None = None
    revision: int = 0
    stop_reason: str = ""
    needs_reason: bool = False
    activity: str = "Checking the bench"
    time_left_s: float | None = None
    steps: list[StepState] = []
    matrix: Matrix | None = None


class Question(Result):
    """`remarks` were said since the last answer. Where that was refused, `typed` gives it back."""

    id: int
    kind: Literal["confirm", "yes_no", "value"]
    text: str
    remarks: list[str]
    typed: str = ""


class Message(Result):
    said_at: float
    text: str


class BenchSummary(Result):
    """`made_safe` and `unsafe` are both false until a safe state is tried, and while a run goes on.

    `phase` is what this console does with the bench, and `bench_state` is as from `gascal status`.
    `shown_as` is the one word for both.
    """

    id: str
    name: str
    simulated: bool
    phase: Phase
    run_id: str = ""
    subject: str = ""
    activity: str = ""
    awaits_answer: bool = False
    made_safe: bool = False
    unsafe: bool = False
    held_elsewhere: bool = False
    shown_as: str = ""
    bench_state: BenchStatus | None = None
    problems: list[str] = []


class BenchState(BenchSummary):
    """`run` stays until the next one, or until another program resumes it.

    `safe_state` is the bench's last, whichever program took it, with every step that is still open.
    """

    instruments: list[InstrumentState]
    readouts: list[Readout]
    run: RunState | None
    question: Question | None
    messages: list[Message]
    safe_state: list[SafeStep]
    safe_state_at: float | None
