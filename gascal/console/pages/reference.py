"""The JSON routes for people to read, from the OpenAPI description itself."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter, Request, Response

from gascal.console.pages.rendering import page

router = APIRouter()


def _type(schema: Mapping[str, Any]) -> str:
    if "$ref" in schema:
        return str(schema["$ref"]).rpartition("/")[2]
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema:
        return " | ".join(map(str, schema["enum"]))
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    return str(schema.get("format") or schema.get("type", "any"))


def _body(part: Mapping[str, Any]) -> str:
    kinds = part.get("content", {}).items()
    return ", ".join(_type(each["schema"]) if kind == "application/json" else kind for kind, each in kinds)


@router.get("/api/docs")
def reference(request: Request) -> Response:
    described, routes = request.app.openapi(), defaultdict(list)
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            reply = next(each for status, each in route["responses"].items() if status.startswith("2"))
            query = [
                f"{p['name']}: {_type(p['schema'])}"
                for p in route.get("parameters", ())
                if p["in"] == "query"
            ]
            row = {"method": method.upper(), "path": path, "text": route["description"], "query": query}
            routes[route["tags"][0]].append(
                row | {"body": _body(route.get("requestBody", {})), "reply": _body(reply) or "a file"}
            )
    schemas = {
        name: (each.get("description", ""), {k: _type(v) for k, v in each.get("properties", {}).items()})
        for name, each in described["components"]["schemas"].items()
    }
    about = described["info"]["description"]
    return page(request, "reference.html", about=about, routes=routes, schemas=schemas)
