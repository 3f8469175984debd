"""Optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str = "This") -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}. Install fastsim with its {extra} extra: "
            f"pip install '.[{extra}]' in a clone, or pip install {module.partition('.')[0]}."
        ) from error
