import pytest

from tests.lab import gascal

URL = "postgresql://ann:s3cret@db.invalid/runs"


@pytest.mark.parametrize(
    "arguments",
    [
        [URL],
        [f"--{URL}"],
        ["runs", URL],
        ["runs", f"--db{URL}"],
        ["standards", "list", URL],
        ["report", "last", "--format", URL],
        ["runs", "host=db.invalid", "password=s3cret"],
    ],
)
def test_a_mistyped_command_gives_json_and_no_password(arguments):
    outcome = gascal(*arguments, "--json")
    assert outcome.status == 2
    assert "db.invalid" in outcome.stderr
    assert "s3cret" not in outcome.stdout + outcome.stderr
    assert outcome.json["error"] in outcome.stderr


def test_without_json_a_mistyped_command_prints_nothing_on_stdout():
    outcome = gascal("runs", "--limti", "3")
    assert (outcome.status, outcome.stdout) == (2, "")
    assert "--limit" in outcome.stderr
