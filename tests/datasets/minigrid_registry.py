"""Python Minigrid's registry, as gridlab needs it to understand a dataset's `env_spec`.

Usage: python tests/datasets/minigrid_registry.py > src/dataset/minigrid.json
"""

import inspect
import json
from typing import Any

import gymnasium
import minigrid  # noqa: F401
from gymnasium.envs.registration import load_env_creator


def defaults_of(entry_point: str) -> dict[str, Any]:
    parameters = inspect.signature(load_env_creator(entry_point)).parameters.values()
    return {part.name: part.default for part in parameters if part.default is not part.empty}


def registry_text() -> str:
    """JSON with a line for each class."""
    classes: dict[str, Any] = {}
    for name, spec in sorted(gymnasium.registry.items()):
        if str(spec.entry_point).startswith("minigrid.") and "WFC" not in name:
            entry = {"defaults": defaults_of(spec.entry_point), "ids": {}}
            classes.setdefault(spec.entry_point, entry)["ids"][name] = spec.kwargs
    lines = [f'"{name}": {json.dumps(entry, default=describe)}' for name, entry in sorted(classes.items())]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def describe(python_class: type) -> str:
    """No spec can hold a class, so this equals no argument."""
    return f"<class {python_class.__name__}>"


if __name__ == "__main__":
    print(registry_text(), end="")
