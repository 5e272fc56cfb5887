"""The latest uploads and what came of them. They are never written to the database."""

from collections.abc import Mapping
from typing import NamedTuple

Upload = tuple[str, bytes]
_MOST_KEPT = 8


class UploadSet(NamedTuple):
    tables: list[Upload]
    gas: Upload | None
    results: Mapping[str, bytes]


class Uploads:
    def __init__(self) -> None:
        self._kept: dict[str, UploadSet] = {}

    def get(self, key: str) -> UploadSet | None:
        return self._kept.get(key)

    def keep(self, key: str, tables: list[Upload], gas: Upload | None, results: Mapping[str, bytes]) -> None:
        self._kept = dict([*self._kept.items(), (key, UploadSet(tables, gas, results))][-_MOST_KEPT:])
