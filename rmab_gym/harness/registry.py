"""Finding and building agents."""

import functools
import hashlib
import importlib
import inspect
import json
import os
import sys
import types
from dataclasses import dataclass, field, replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from ..base.errors import InputError, check_names, needing_extras, unknown_name
from .adapters import as_agent
from .agent import Agent
from .checkpoint import Checkpoint, read_checkpoint
from .trainable import TrainableAgent

_FORMS = " Or give `module:attr`, `file.py:attr` or a checkpoint folder."


@dataclass(frozen=True)
class Origin:
    """Where an agent came from."""

    name: str  # for tables
    spec: str = ""  # what to import to get it again
    settings: dict[str, Any] = field(default_factory=dict)
    source: Path | None = None  # the file that defines it
    checkpoint: Checkpoint | None = None
    untrained: bool = False


@functools.cache
def registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="rmab_gym.agents")}


def origin_of(agent: Agent) -> Origin:
    return vars(agent).get("_origin") or Origin(type(agent).__name__, settings=_settings_of(agent))


def set_origin(agent: Agent, origin: Origin) -> None:
    vars(agent)["_origin"] = origin


def load_agent(agent: Any, **settings: Any) -> Agent:
    """An `Agent` from any accepted form; `settings` go to its constructor.

    The forms are an agent or its class, a registered name, `module:attr`, `file.py:attr`, a checkpoint
    folder, `file.py:attr@folder` for the checkpoint of an unregistered class, a Stable-Baselines3 model,
    and a function from one observation to one action.
    """
    if isinstance(agent, Agent) and not settings:
        return agent
    if not isinstance(agent, str | os.PathLike):
        return _build(agent, None, getattr(agent, "__name__", type(agent).__name__), "", settings)
    spec, folder = split_checkpoint(os.fspath(agent))
    if folder is None:
        return _build(*_import(spec), spec.rpartition(":")[2], spec, settings)
    return restore(folder, spec, settings)


def split_checkpoint(text: str) -> tuple[str, Path | None]:
    """The code and the checkpoint folder that a text names. Either may be absent."""
    if text not in registered() and os.path.isdir(text):  # noqa: PTH112 (Path.is_dir raises on a long name)
        return "", Path(text)
    for at in (at for at, letter in enumerate(text) if letter == "@"):
        if ":" in text[:at] or text[:at] in registered():
            return text[:at], Path(text[at + 1 :])
    return text, None


def checkpoint_spec(origin: Origin, folder: str) -> str:
    """What to give as the agent to load its checkpoint in `folder`."""
    if origin.spec not in registered():
        return f"{origin.spec or 'file.py:' + origin.name}@{folder}"
    return f"./{folder}" if folder in registered() else folder


def restore(folder: Path, spec: str, settings: dict[str, Any]) -> Agent:
    checkpoint, weights = read_checkpoint(folder)
    if not spec and checkpoint.agent not in registered():
        raise InputError(
            f"{folder} was trained by {checkpoint.agent}, and a checkpoint may not import code by itself. "
            f"If you trust that code, give the agent as {checkpoint.agent}@{folder}."
        )
    spec = spec or checkpoint.agent
    agent = _build(*_import(spec), folder.resolve().name, spec, checkpoint.settings | settings)
    if not isinstance(agent, TrainableAgent):
        raise InputError(f"{spec} is not a TrainableAgent, so it cannot load {folder}.")
    agent.load_weights(weights)
    set_origin(agent, replace(origin_of(agent), checkpoint=checkpoint, untrained=False))
    return agent


def _import(spec: str) -> tuple[Any, types.ModuleType]:
    with needing_extras(f"The agent {spec}"):
        if point := registered().get(spec):
            return point.load(), sys.modules[point.module]
        where, _, attribute = spec.rpartition(":")
        if spec.endswith(".py"):
            raise InputError(f"Name the class or function in the file too, as {spec}:MyAgent.")
        if spec.endswith(".zip"):
            raise InputError(
                f"Loading {spec} would run its code. If you trust it, load it in Python and pass the model."
            )
        if not where:
            raise unknown_name("agent", spec, registered(), _FORMS)
        # A console script's path lacks the working folder, where users keep their modules.
        folders = [str(Path(where).resolve().parent)] * where.endswith(".py") + [""]
        sys.path += [folder for folder in folders if folder not in sys.path]
        module = _import_file(Path(where)) if where.endswith(".py") else _import_module(where)
    check_names(f"name in {where}:", [attribute], [name for name in dir(module) if not name.startswith("__")])
    return getattr(module, attribute), module


def _import_module(name: str) -> types.ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"There is no module {name!r}. For a file, write path/to/file.py:attr.") from None


def _import_file(path: Path) -> types.ModuleType:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path in front of the colon.")
    path, source = path.resolve(), path.read_bytes()
    # Compiled afresh and named by content, since Python's caches miss an edit within the same second.
    name = f"_rmab_agent_{hashlib.sha256(os.fsencode(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _keywords(kind: type) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(kind).parameters)


def _storable(value: Any) -> bool:
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return False
    return True


def _settings_of(agent: object) -> dict[str, Any]:
    """The attributes that are named like the constructor's keywords."""
    values = {name: getattr(agent, name) for name in _keywords(type(agent)) if hasattr(agent, name)}
    return {name: value for name, value in values.items() if _storable(value)}


def _check_settings(kind: type, name: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The constructor's defaults, overridden by `settings`."""
    keywords = _keywords(kind)
    if all(keyword.kind != keyword.VAR_KEYWORD for keyword in keywords.values()):
        check_names(f"setting of {name}:", settings, keywords)
    try:
        inspect.signature(kind).bind(**settings)
    except TypeError as error:
        raise InputError(f"Cannot build {name}: {error}. Give its keywords defaults.") from None
    defaults = {key: keyword.default for key, keyword in keywords.items()}
    return {key: value for key, value in (defaults | settings).items() if _storable(value)}


def _build(
    target: Any, module: types.ModuleType | None, name: str, spec: str, settings: dict[str, Any]
) -> Agent:
    source = Path(file) if (file := getattr(module, "__file__", None)) else None
    if isinstance(target, type):
        recorded, instance = _check_settings(target, name, settings), target(**settings)
    elif settings:
        raise InputError(f"{name} is not a class, so it takes no settings.")
    else:
        recorded, instance = {}, target
    agent = as_agent(instance)
    untrained = isinstance(agent, TrainableAgent) and isinstance(target, type)
    set_origin(agent, Origin(name, spec, recorded, source, untrained=untrained))
    return agent
