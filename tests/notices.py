"""Looking for notices by their codes, so that a test does not depend on their wording."""

from collections.abc import Mapping


def found(notices, code, **wanted):
    """The parameters, item and step of each notice with this code and these values, from JSON or objects."""
    data = [each if isinstance(each, Mapping) else each.data() for each in notices]
    flat = [{"item": x["item"], "step": x["step"], **x["params"]} for x in data if x["code"] == code]
    return [each for each in flat if all(each[key] == value for key, value in wanted.items())]


def codes(notices):
    return [each["code"] if isinstance(each, Mapping) else each.code for each in notices]
