"""How messages name the option that resolves an ambiguous table."""


class Advice:
    """Names the command line's flags. A caller that takes its options from elsewhere overrides this."""

    def option(self, name: str, value: str = "") -> str:
        """`name` is as the flag has it, such as "date-order"."""
        return f"--{name} {value}".rstrip()

    def unit(self, column: str, unit: str) -> str:
        return f"--unit {column}={unit}"

    def title(self, column: str) -> str:
        return f'with --column "{column}=TITLE"'

    def for_no_number(self, usual: str) -> str:
        """`usual` says how a number is written."""
        return usual
