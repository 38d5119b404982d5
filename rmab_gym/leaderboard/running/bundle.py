"""An agent's files: fingerprinted, so that an edit is noticed, and carried to workers with no shared disk."""

import ast
import hashlib
import importlib.util
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...harness.checkpoint import MANIFEST
from ...harness.registry import Origin, registered, split_checkpoint


def _is_installed(path: Path) -> bool:
    in_library = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_library) or path.is_relative_to(sysconfig.get_path("stdlib"))


def _root_of(name: str, nearest: Path) -> Path | None:
    """The folder that the user's own top-level module `name` is imported from."""
    if name in ("rmab_gym", "rmab_agents", "__main__"):
        return None
    if (nearest / f"{name}.py").is_file() or (nearest / name / "__init__.py").is_file():
        return nearest
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # a module made by hand
        return None
    places = spec and (spec.submodule_search_locations or [str(spec.origin)] * spec.has_location)
    place = Path(next(iter(places))).resolve() if places else None
    return None if place is None or _is_installed(place) else place.parent


def _imported_files(file: Path, root: Path) -> Iterator[tuple[Path, Path]]:
    """The user's files that the import statements of `file` name, each with its root."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, module = getattr(node, "level", 0), getattr(node, "module", None)
        for alias in node.names:
            parts = (f"{module}.{alias.name}" if module else alias.name).split(".")
            if own_root := root if level else _root_of(parts[0], root):
                base = file.parents[level - 1] if level else own_root
                for stem in (base.joinpath(*parts[: depth + 1]) for depth in range(len(parts))):
                    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
                        if path.is_file() and path.is_relative_to(own_root):
                            yield path, own_root


def _sources(start: list[Path], root: Path) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    waiting = [(file, root) for file in start]
    while waiting:
        file, root = waiting.pop()
        if (name := file.relative_to(root).as_posix()) not in found:
            found[name] = file.read_bytes()
            waiting += _imported_files(file, root) if file.suffix == ".py" else []
    return found


@dataclass(frozen=True)
class Bundle:
    code: dict[str, bytes]  # by path from the folder that imports count from
    checkpoint: dict[str, bytes]
    spec: str  # with the path of a file reduced to its name
    installed: bool  # then workers have their own copy of the code

    @classmethod
    def of(cls, given: str, origin: Origin) -> "Bundle":
        where, _, attribute = origin.spec.rpartition(":")
        code: dict[str, bytes] = {}
        spec, installed = origin.spec, origin.spec in registered()
        if source := origin.source:
            if where.endswith(".py"):
                root, spec = source.parent, f"{source.name}:{attribute}"
            else:
                module = registered()[spec].module if installed else where
                depth = module.count(".") + (source.stem == "__init__")
                installed |= _is_installed(source)
                # Of an installed package only its own files count, not its neighbours'.
                root = source.parents[max(depth - 1, 0) if installed else depth]
            packages = [folder / "__init__.py" for folder in source.parents if root in folder.parents]
            code = _sources([source, *filter(Path.is_file, packages)], root)
        folder = split_checkpoint(given)[1]
        names = [MANIFEST, origin.checkpoint.weights_file] if origin.checkpoint else []
        return cls(code, {name: (folder / name).read_bytes() for name in names if folder}, spec, installed)

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(self.spec.encode())
        for name, content in sorted((self.code | self.checkpoint).items()):
            digest.update(name.encode() + hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
        return digest.hexdigest()[:16]

    def unpack(self, folder: Path) -> str:
        """Write the files, and return what names the agent when `folder` is the working folder."""
        files = {f".checkpoint/{name}": content for name, content in self.checkpoint.items()}
        for name, content in (files if self.installed else files | self.code).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return f"{self.spec}@.checkpoint" if self.checkpoint else self.spec
