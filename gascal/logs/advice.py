"""The table reader's advice, in terms of a mapping's keys."""

from gascal.tables.advice import Advice


class MappingAdvice(Advice):
    def option(self, name: str, value: str = "") -> str:
        key = "time.zone" if name == "time-zone" else f"file.{name.replace('-', '_')}"
        return f'{key} = "{value}"' if value else key

    def unit(self, column: str, unit: str) -> str:
        return f'it unit = "{unit}" in the mapping'

    def title(self, column: str) -> str:
        return "in the mapping"

    def for_no_number(self, usual: str) -> str:
        return "If it marks a failed reading, add it to file.missing."
