import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest

from analysis import InputError
from drivers import DRIVERS, InstrumentError, Line, LineSettings, ReplayError, WireLog, replay_line
from tests.drivers import conversations as talk

QUICK = {"timeout": "30 ms", "quiet_time": "0 s"}
WARM = ("{M01****\r\n", "{S011010\r\n")
CODE = "73915824"
UNLOCK = talk.iec_write(f"4:171.0({CODE})")[0]
CLOSED, OPEN = (talk.iec_read("4:170.0", f"4:170.0({state})") for state in "01")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "wire.jsonl"


@pytest.fixture
def logged(port, path):
    with WireLog(path) as log:
        yield Line("COM4", log)


@pytest.fixture
def on(clock):
    def on(line, name="huber", **settings):
        return DRIVERS[name](line, DRIVERS[name].Settings.model_validate(QUICK | settings), clock)

    return on


def entries(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def test_each_entry_is_on_disk_at_once(port, path, logged, on):
    port.expect(WARM)
    before = datetime.now(UTC)
    on(logged).read(["temperature"])
    found = entries(path)
    assert all(before <= datetime.fromisoformat(entry.pop("time")) <= datetime.now(UTC) for entry in found)
    assert [tuple(entry.values()) for entry in found] == [
        ("COM4", "opened", ""),
        ("COM4", "sent", "7B 4D 30 31 2A 2A 2A 2A 0D 0A", WARM[0]),
        ("COM4", "received", "7B 53 30 31 31 30 31 30 0D 0A", WARM[1]),
    ]


def test_threads_append_whole_lines_after_a_torn_one(path):
    path.write_text('{"time": "2026', encoding="utf-8")
    with WireLog(path) as log, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: log.add("COM4", "sent", f"{number:02X}"), range(200)))
    _, *lines = path.read_text(encoding="utf-8").splitlines()
    assert sorted(int(json.loads(line)["bytes"], 16) for line in lines) == list(range(200))
    with pytest.raises(ReplayError, match=r"line 2: .* 200 left"):
        replay_line(path, "COM4").close()


@pytest.mark.parametrize("when", ["opening", "writing"])
def test_a_failing_disk_stops_only_the_log(port, path, on, when):
    class FullDisk:
        def write(self, *_):
            raise OSError(28, "No space left on device")

        close = write

    port.expect(WARM)
    with WireLog(path / "absent" if when == "opening" else path) as log:
        if when == "writing":
            log.close()
            log._file = FullDisk()
        assert on(Line("COM4", log)).read(["temperature"])[0].value == pytest.approx(314.27)
    assert "cannot be written" in log.failure


def test_a_session_with_a_lock_code_replays_without_it(port, path, logged, on):
    def session(line, code):
        converter = on(line, "elster-ek2x0", wake_up=False, lock_code=code)
        return converter.open().serial, converter.read(["conversion_factor"])[0].value

    port.expect(*talk.IEC_SIGN_ON, CLOSED, (UNLOCK, "\x06"), OPEN, *talk.IEC_IDENTITY)
    port.expect(talk.iec_read("5:310.0", "5:310.0(0.93002)"))
    session(logged, CODE)
    assert [entry["bytes"] for entry in entries(path)[7:9]] == ["**", "06"]
    with replay_line(path, "COM4") as line:
        assert session(line, "0") == ("1000001", 0.93002)


@pytest.mark.parametrize(
    ("prompt", "late", "expected"),
    [
        (UNLOCK, "", ["**"]),
        (UNLOCK.replace("171", "170"), "", ["??"]),
        (UNLOCK[:15], UNLOCK[15:], ["??", "??"]),
        ("", UNLOCK, ["**"]),
        ("", "x" + UNLOCK[9:], ["??"]),
        ("", UNLOCK[15:] + "1\n", ["?? 31 0A"]),
    ],
    ids=["echo", "damaged", "split", "late", "late and damaged", "tail before an answer"],
)
def test_no_echo_of_a_secret_is_logged_or_quoted(port, path, logged, prompt, late, expected):
    port.expect((UNLOCK, prompt), ("?", late))
    messages = ""
    for request in (UNLOCK, "?"):
        try:
            with logged.exchange(LineSettings.model_validate(QUICK)) as exchange:
                exchange.send(request.encode(), secret=request == UNLOCK)
                exchange.receive_line()
        except InstrumentError as error:
            messages += str(error)
    assert [entry["bytes"] for entry in entries(path) if entry["direction"] == "received"] == expected
    assert CODE[:4] not in messages
    assert CODE[4:] not in messages


def test_time_outs_and_lost_links_replay_at_once(port, path, logged, on):
    def session(line, **settings):
        for _ in range(4):
            try:
                yield on(line, **settings).read(["temperature"])[0].raw
            except InstrumentError as error:
                yield str(error)[:13]

    port.expect((WARM[0], ""), (WARM[0], "{S01"), (WARM[0], OSError("unplugged")), WARM)
    expected = ["No reply on C", "The reply '{S", "The connectio", "1010"]
    assert list(session(logged)) == expected
    with replay_line(path, "COM4") as line:
        assert list(session(line, timeout="1 h", quiet_time="1 h")) == expected


@pytest.mark.parametrize(
    ("probes", "message"),
    [
        (["external"], r"line 2: the driver sent b'\{M07"),
        (["internal", "internal"], "The log has ended"),
        ([], "line 2: the driver stopped before this"),
    ],
)
def test_a_departure_from_the_log_fails_even_if_swallowed(port, path, logged, on, probes, message):
    port.expect(WARM)
    on(logged).read(["temperature"])
    line = replay_line(path, "COM4")
    for probe in probes:
        with suppress(ReplayError):
            on(line, probe=probe).read(["temperature"])
    with pytest.raises(ReplayError, match=message):
        line.close()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"connection": "COM5", "direction": "sent", "bytes": "00"}', "nothing for COM4. It has COM5"),
        ('{"connection": "COM4", "direction": "sent", "bytes": "0G"}', "line 1 is no entry"),
        ("p,t", "line 1 is no entry"),
    ],
)
def test_refuses_a_file_that_cannot_be_played(path, text, message):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        replay_line(path, "COM4")


def test_the_manuals_example(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "wire.md").read_text(encoding="utf-8")
    log, code = re.findall(r"```\w+\n(.*?)```", page.partition("## Replay")[2], re.DOTALL)
    monkeypatch.chdir(tmp_path)
    example = {}
    exec(code, example)
    Path("huber.jsonl").write_text(log, encoding="utf-8")
    example["test_the_logged_bath"]()
    Path("huber.jsonl").write_text(2 * log, encoding="utf-8")
    with pytest.raises(ReplayError, match="line 3"):
        example["test_the_logged_bath"]()
