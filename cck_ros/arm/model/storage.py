"""The model file: one ``.npz`` of plain arrays, with JSON metadata."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.actuators import Actuators, ElasticActuators, TorqueFilter
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import KINDS, Custom, Observables
from cck_ros.arm.model.springs import HiddenSprings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.files import MODEL, read_bytes, replacing

FORMAT_VERSION = 3
"""The newest version that can be read. A model is written in the oldest that holds it."""
MAX_MODEL_BYTES = 256 * 2**20
SHIPPED = {"": "default.npz", "paper": "paper.npz"}

Function = Callable[[Array], Any]


def describe(model: KoopmanModel) -> dict[str, Any]:
    """Return the metadata that a model's file stores as JSON."""
    actuators = model.actuators
    # A rigid arm's rotor inertia came with version 2, as did the weights.
    is_newer = model.weights or (not actuators.elastic and actuators.inertia.any())
    version = max(2 if is_newer else 1, model.observables.format_version)
    if model.springs or model.effects or "margins" in model.report:
        version = 3
    names = [field.name for field in fields(actuators)]
    if version == 1 and not actuators.elastic:
        names.remove("inertia")
    return {
        "format_version": version,
        "joints": list(model.joints),
        "dt": model.dt,
        "method": model.method,
        "observables": model.observables.kind,
        "rigid": not actuators.elastic,
        "actuators": {name: np.asarray(getattr(actuators, name)).tolist() for name in names},
        "weights": model.weights,
        "delay": model.delay,
        "report": model.report,
    }


def save_model(model: KoopmanModel, path: str | Path) -> None:
    """Write a model atomically: an older file at that path is intact until it is replaced."""
    if type(model.observables) not in (*KINDS.values(), Custom):
        raise CckError(
            f"{path}: no file holds observables of class {type(model.observables).__name__}. "
            "Fit with your own as a function: cck_ros.fit(observables=function)."
        )
    arrays: dict[str, Any] = {
        "metadata": np.array(json.dumps(describe(model))),
        "A": model.state_matrix,
        "B": model.input_matrix,
        "data_range": model.data_range,
    }
    for name, array in model.observables.arrays().items():
        arrays[f"observables_{name}"] = array
    for name, array in model.effects.items():
        arrays[f"effects_{name}"] = array
    if model.springs:
        for name, value in asdict(model.springs).items():
            arrays[f"springs_{name}"] = np.asarray(value, dtype=float)
    if model.bilinear is not None:
        arrays["bilinear"] = model.bilinear
    with replacing(Path(path), MODEL) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


def _actuators(metadata: dict[str, Any]) -> Actuators:
    """Return the actuators of a file's metadata. Raises ValueError for an invalid value."""
    rigid = metadata["rigid"]
    positive = ("time_constant",) if rigid else ("stiffness", "inertia")
    values: dict[str, Any] = {"inertia": np.zeros(len(metadata["joints"]))} if rigid else {}
    for name, value in metadata["actuators"].items():
        values[name] = np.array(value, dtype=float)
        shape = () if name == "time_constant" else (len(metadata["joints"]),)
        least = 1e-300 if name in positive else -np.inf
        if values[name].shape != shape or not (np.isfinite(value) & (values[name] >= least)).all():
            raise ValueError(f"actuator {name} is {value}")
    return TorqueFilter(**values) if rigid else ElasticActuators(**values)


def _with_prefix(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    """Return the arrays whose names begin with a prefix, with that prefix removed."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _springs(arrays: dict[str, Array], count: int) -> HiddenSprings | None:
    """Return a file's hidden springs, or None. Raises ValueError for an invalid value."""
    values = _with_prefix(arrays, "springs_")
    if not values:
        return None
    compliance = values["compliance"]
    damping_time = float(values["damping_time"])
    if compliance.shape != (count,) or compliance.min() < 0 or damping_time < 0:
        raise ValueError(f"its springs have compliance {compliance} and damping {damping_time}")
    return HiddenSprings(compliance, damping_time, bool(values["link_side"]))


def _observables(kind: str, arrays: dict[str, Array], function: Function | None) -> Observables:
    """The observables of a file. Only a user's own take a function."""
    if kind == Custom.kind:
        return Custom.restored(arrays, function)
    if function is not None:
        raise CckError(f"observables: this model has its own, of kind {kind}. Give no function.")
    return KINDS[kind].from_arrays(arrays)


def _model(
    metadata: dict[str, Any], arrays: dict[str, Array], function: Function | None
) -> KoopmanModel:
    """The model of a file's content. Raises ValueError or LookupError if that is damaged."""
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{name} is not finite")
    unprefixed = _with_prefix(arrays, "observables_")
    model = KoopmanModel(
        joints=tuple(map(str, metadata["joints"])),
        dt=float(metadata["dt"]),
        method=str(metadata["method"]),
        actuators=_actuators(metadata),
        observables=_observables(metadata["observables"], unprefixed, function),
        state_matrix=arrays["A"],
        input_matrix=arrays["B"],
        data_range=arrays["data_range"],
        bilinear=arrays.get("bilinear"),
        delay=float(metadata["delay"]),
        report=dict(metadata["report"]),
        weights={str(name): float(value) for name, value in metadata.get("weights", {}).items()},
        springs=_springs(arrays, len(metadata["joints"])),
        effects=_with_prefix(arrays, "effects_"),
    )
    _check(model, arrays)
    return model


def _check(model: KoopmanModel, arrays: dict[str, Array]) -> None:
    """Raise ValueError unless a model's shapes agree and its numbers are in range."""
    state_size = len(model.actuators.coordinates())
    lifted_size = model.observables.size
    if model.observables.state_size != state_size:
        raise ValueError(f"its observables are of {model.observables.state_size} states")
    rows = lifted_size if model.observables.carried else state_size
    shapes = {
        "A": (rows, lifted_size),
        "B": (rows, model.count),
        "data_range": (2, state_size),
        "bilinear": (rows, model.count, lifted_size),
        "observables_link_inertia": (model.count,),
    }
    for name, shape in shapes.items():
        if name in arrays and arrays[name].shape != shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")
    if not (0 < model.dt <= 1 and 0 <= model.delay <= 1):
        raise ValueError(f"dt is {model.dt} and delay {model.delay}")
    if not all(0 <= value < np.inf for value in model.weights.values()):
        raise ValueError(f"its weights are {model.weights}")


def load_model(path: str | Path = "", *, observables: Function | None = None) -> KoopmanModel:
    """Read a model. ``""`` is the default arm's shipped model, and ``"paper"`` its RBF model.

    A model that was fitted with a function as its ``observables`` needs that function again.
    """
    if isinstance(path, str) and path in SHIPPED:
        path = Path(__file__).parents[2] / "models" / SHIPPED[path]
    content = io.BytesIO(read_bytes(Path(path).expanduser(), MAX_MODEL_BYTES))
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(content).infolist()) > MAX_MODEL_BYTES:
            raise ValueError(f"it unpacks to over {MAX_MODEL_BYTES // 2**20} MiB")
        content.seek(0)
        with np.load(content, allow_pickle=False) as file:
            metadata = json.loads(str(file["metadata"]))
            if metadata["format_version"] > FORMAT_VERSION:
                raise CckError(
                    f"format version {metadata['format_version']} is newer than the "
                    f"{FORMAT_VERSION} that this cck_ros reads. Upgrade cck_ros."
                )
            names = [name for name in file.files if name != "metadata"]
            arrays = {name: file[name].astype(float) for name in names}
        return _model(metadata, arrays, observables)
    except CckError as error:
        raise CckError(f"{path}: {error}") from error.__cause__
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, MemoryError),
        *(LookupError, ValueError, TypeError, AttributeError),
    ) as error:
        raise CckError(
            f"{path}: truncated, damaged or not a model file ({error}). "
            "Copy it again, or make one with `cck fit`."
        ) from None
