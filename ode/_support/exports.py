"""A package's public names, imported on first use so that `groundswell --help` loads no numerical library."""

import importlib
from collections.abc import Mapping
from typing import Any


def exported(package: str, homes: Mapping[str, str], name: str) -> Any:
    """The object of this name, from the module that `homes` gives for it."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)
