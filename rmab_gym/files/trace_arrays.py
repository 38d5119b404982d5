"""Traces in NumPy's and MATLAB's files. Nothing is unpickled."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError, check_names
from .text import MAX_FILE_BYTES
from .trace_table import LABEL_NAME, WIDEST_LONG_FORM, TraceOptions, TraceTable, check_size, counts_rows


def holds_arrays(data: bytes, path: Path) -> bool:
    return data.startswith((b"\x93NUMPY", b"MATLAB 5", b"MATLAB 7")) or path.suffix.lower() in (
        ".npz",
        ".mat",
    )


def array_table(data: bytes, path: Path, options: TraceOptions) -> TraceTable:
    try:
        array, notes = _load(data, path, options.variable)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # these libraries raise many kinds for a damaged file
        raise InputError(f"{path} is damaged, or holds more than plain numbers: {error}") from None
    header = list(array.dtype.names or [])
    if header:
        array = np.column_stack([array[name] for name in header])
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{path} holds {array.dtype} of shape {array.shape}. Save numbers as (slots, channels)."
        )
    check_size(array.size, path)
    if array.ndim == 1 or len(array) == 1:
        array = array.reshape(-1, 1)
    elif options.transpose:
        array = array.T
    header = header or [""] * array.shape[1]
    labels = [
        at
        for at, name in enumerate(header)
        if LABEL_NAME.fullmatch(name) or counts_rows(array[:100, at], options)
    ]
    kept = range(len(header)) if len(header) <= WIDEST_LONG_FORM else labels
    return TraceTable(
        header,
        options.states(array),
        labels,
        kept={at: array[:, at].tolist() for at in kept},
        fault=lambda row, column: (row + 1, str(array[row, column])),
        notes=notes,
    )


def _load(data: bytes, path: Path, variable: str | None) -> tuple[NDArray[Any], list[str]]:
    file = io.BytesIO(data)
    if data.startswith(b"\x93NUMPY"):
        return np.load(file, allow_pickle=False), []
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is a version 7.3 MAT-file. Save it again with '-v7'.")
    if zipfile.is_zipfile(file) and not data.startswith(b"MATLAB"):
        sizes = {
            each.filename.removesuffix(".npy"): each.file_size for each in zipfile.ZipFile(file).infolist()
        }
        name = _chosen(path, list(sizes), variable)
        if sizes[name] > MAX_FILE_BYTES:
            raise InputError(f"{path} unpacks to over {MAX_FILE_BYTES / 1e9:g} GB. Use a part of it.")
        array = np.load(io.BytesIO(data), allow_pickle=False)[name]
    else:
        from scipy.io import loadmat, whosmat

        sizes = {name: math.prod(shape) for name, shape, _ in whosmat(io.BytesIO(data))}
        name = _chosen(path, [name for name, size in sizes.items() if size > 1], variable)
        check_size(sizes[name], path)
        array = loadmat(io.BytesIO(data), variable_names=[name])[name]
        if hasattr(array, "toarray"):
            array = array.toarray()
        elif array.dtype.names:
            raise InputError(f"{name} in {path} is a struct. Save its matrix as a variable of its own.")
    return np.asarray(array), [f"The variable is {name}."]


def _chosen(path: Path, names: list[str], variable: str | None) -> str:
    if variable is not None:
        check_names(f"variable of {path}:", [variable], names)
        return variable
    if not names:
        raise InputError(
            f"{path} holds no matrix. If it is inside a struct, save it as a variable of its own."
        )
    if len(names) > 1:
        raise InputError(f"{path} holds the arrays {', '.join(names)}. Name one with --variable.")
    return names[0]
