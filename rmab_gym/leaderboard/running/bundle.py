"""An agent's files: fingerprinted, so that an edit is noticed, and carried to workers with no shared disk."""

import ast
import hashlib
import importlib.util
import os
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...harness.address import registered
from ...harness.checkpoint import MANIFEST
from ...harness.registry import Origin
from .parcel import Parcel


def is_installed(path: Path) -> bool:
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
    if spec is None:
        return None
    places = list(spec.submodule_search_locations or [])
    if not places and spec.has_location:
        places = [str(spec.origin)]
    if not places or is_installed(place := Path(places[0]).resolve()):
        return None
    return place.parent


def _imports(file: Path) -> Iterator[tuple[int, list[str]]]:
    """For each name that `file` imports, its count of leading dots and its parts."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            yield from ((node.level, [*package, alias.name]) for alias in node.names)


def _imported_files(file: Path, root: Path) -> Iterator[tuple[Path, Path]]:
    """The user's files that `file` imports, each with its root."""
    for dots, parts in _imports(file):
        own_root = root if dots else _root_of(parts[0], root)
        if own_root is None:
            continue
        stem = file.parents[dots - 1] if dots else own_root
        for part in parts:
            stem /= part
            for path in (stem.with_suffix(".py"), stem / "__init__.py"):
                if path.is_file() and path.is_relative_to(own_root):
                    yield path, own_root


def _sources(source: Path, root: Path) -> dict[str, bytes]:
    """`source`, its packages and all that they import, by their paths from their roots."""
    packages = [folder / "__init__.py" for folder in source.parents if root in folder.parents]
    waiting = [(file, root) for file in (source, *packages) if file.is_file()]
    found: dict[str, bytes] = {}
    while waiting:
        file, root = waiting.pop()
        if (name := file.relative_to(root).as_posix()) not in found:
            found[name] = file.read_bytes()
            if file.suffix == ".py":
                waiting += _imported_files(file, root)
    return found


@dataclass(frozen=True)
class Bundle:
    code: dict[str, bytes]  # by path from the folder that imports count from
    checkpoint: dict[str, bytes]
    spec: str  # with the path of a file reduced to its name
    installed: bool  # then workers have their own copy of the code
    parcel_digest: str = ""
    texts: tuple[str, ...] = ()  # the strings in a parcel

    @classmethod
    def of_parcel(cls, parcel: Parcel) -> "Bundle":
        """The files of the user's own modules that an agent in memory needs."""
        code: dict[str, bytes] = {}
        for name in parcel.modules:
            if name and (root := _root_of(name.partition(".")[0], Path(os.devnull))):
                stem = root.joinpath(*name.split("."))
                for source in filter(Path.is_file, [stem.with_suffix(".py"), stem / "__init__.py"]):
                    code |= _sources(source, root)
        return cls(
            code,
            {},
            f"__main__:{parcel.origin.name}",
            installed=False,
            parcel_digest=parcel.digest,
            texts=parcel.texts,
        )

    @classmethod
    def of(cls, origin: Origin) -> "Bundle":
        address, source = origin.address, origin.source
        code, checkpoint, spec = {}, {}, address.code
        installed = spec in registered()
        if source and address.file:
            code, spec = _sources(source, source.parent), f"{source.name}:{address.attribute}"
        elif source:
            installed |= is_installed(source)
            depth = address.module.count(".") + (source.stem == "__init__")
            if installed and depth:  # then only the package's own files count, not its neighbours'
                depth -= 1
            code = _sources(source, source.parents[depth])
        if address.checkpoint and origin.checkpoint:
            names = MANIFEST, origin.checkpoint.weights_file
            checkpoint = {name: (address.checkpoint / name).read_bytes() for name in names}
        return cls(code, checkpoint, spec, installed)

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256((self.spec + self.parcel_digest).encode())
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
