"""`docs/openapi.yaml`, and whether an exchange fits it."""

import copy

import jsonschema
import openapi_spec_validator
import yaml

from support.process import ROOT

DOCUMENT = yaml.safe_load((ROOT / "docs/openapi.yaml").read_text(encoding="utf-8"))
OPERATIONS = {
    (method.upper(), path): operation
    for path, item in DOCUMENT["paths"].items()
    for method, operation in item.items()
    if method != "parameters"
}


def assert_valid():
    openapi_spec_validator.validate(DOCUMENT)


def assert_describes(method, path, body, response):
    operation = OPERATIONS[method, path]
    _assert_fits(operation.get("requestBody", {}), body)
    answer = response.json() if response.content else None
    _assert_fits(operation["responses"][str(response.status_code)], answer)


def _assert_fits(message, value):
    """A member that the file does not name is a mismatch too."""
    assert ("content" in message) == (value is not None)
    if value is not None:
        components = copy.deepcopy(DOCUMENT["components"])
        for schema in components["schemas"].values():
            schema["additionalProperties"] = False
        schema = message["content"]["application/json"]["schema"]
        jsonschema.validate(value, schema | {"components": components})
