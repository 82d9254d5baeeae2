"""What the OpenAPI document needs besides that which FastAPI derives from the routes."""

import json
from typing import Any

from pydantic import TypeAdapter

from olum_client.answers.tasks import Problem

_BEARER = {"type": "http", "scheme": "bearer", "description": "Needed once a key exists; see `olum keys`."}


def _tell_defaults_in_words(schema: dict[str, Any]) -> None:
    """Generators such as openapi-typescript make a field that has a `default` required."""
    for field in schema.get("properties", {}).values():
        if (default := field.pop("default", None)) is not None:
            field["description"] = f"{field.get('description', '')} Default: {json.dumps(default)}.".lstrip()


def completed(document: dict[str, Any]) -> dict[str, Any]:
    """It may be given the same document again."""
    components = document["components"]
    components["schemas"]["Problem"] = TypeAdapter(Problem).json_schema()
    components["securitySchemes"] = {"bearer": _BEARER}
    for schema in components["schemas"].values():
        _tell_defaults_in_words(schema)
    for path in document["paths"].values():
        if "patch" in path:
            content = path["patch"]["requestBody"]["content"]
            content["application/merge-patch+json"] = content["application/json"]
    return document
