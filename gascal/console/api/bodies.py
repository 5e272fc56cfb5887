"""What the routes' requests and replies have in common."""

import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel, ConfigDict

from acquisition import Finding

_MEDIA_TYPES = {
    ".pdf": "application/pdf",
    ".xml": "application/xml",
    ".csv": "text/csv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Refusal(BaseModel):
    """`findings` come where the checks refuse a run."""

    error: str
    problems: list[str]
    findings: list[Finding] = []


def json_reply(data: Mapping[str, Any], status: int = 200) -> Response:
    """In ASCII, as text that came with half a character has no UTF-8."""
    return Response(json.dumps(data, allow_nan=False), status, media_type="application/json")


def attachment(name: str, content: bytes) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, 200, {"Content-Disposition": disposition}, _MEDIA_TYPES[PurePath(name).suffix])
