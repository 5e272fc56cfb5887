"""Looking for notices by their codes, so that a test does not depend on their wording."""

import re
from collections.abc import Mapping

from analysis.notices import catalogue


def found(notices, code, **wanted):
    """The parameters, item and step of each notice with this code and these values, from JSON or objects."""
    data = [each if isinstance(each, Mapping) else each.data() for each in notices]
    flat = [{"item": x["item"], "step": x["step"], **x["params"]} for x in data if x["code"] == code]
    return [each for each in flat if all(each[key] == value for key, value in wanted.items())]


def codes(notices):
    return [each["code"] if isinstance(each, Mapping) else each.code for each in notices]


def reword(monkeypatch, word):
    def entries(subject):
        fields = lambda text: " ".join(re.findall(r"{.*?}", text))  # noqa: E731
        return {
            name: {key: f"{word} {fields(text)}" for key, text in entry.items()}
            for name, entry in today(subject).items()
        }

    today = catalogue.entries
    monkeypatch.setattr(catalogue, "entries", entries)
