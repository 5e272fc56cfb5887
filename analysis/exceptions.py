"""The one exception for a user's mistake."""


class InputError(ValueError):
    """Input that cannot be used. Each problem names the place, the cause and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems

    def at(self, place: str) -> "InputError":
        """The same problems, each with the place where it was found in front."""
        return InputError(*(f"{place}: {problem}" for problem in self.problems))
