"""No command replaces a file that is not of the kind that it writes."""

import os

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.core.files import ARM_FILE, MODEL, PICTURE, replacing
from support import ROOT

FIXTURES = ROOT / "test" / "fixtures"
EXAMPLES = {
    "model": (MODEL, (FIXTURES / "rigid_v1.npz").read_bytes()),
    "arm file": (ARM_FILE, (FIXTURES / "arm_v1.yaml").read_bytes()),
    "png": (PICTURE, b"\x89PNG\r\n\x1a\n"),
    "svg": (PICTURE, b'<?xml version="1.0"?>\n<!DOCTYPE svg>\n<svg width="1"/>'),
    "recording": (None, (FIXTURES / "recording_v1.csv").read_bytes()),
    "column map": (None, (FIXTURES / "columns_v1.yaml").read_bytes()),
    "urdf": (None, b'<?xml version="1.0"?>\n<robot name="arm"/>'),
}


@pytest.mark.parametrize("example", EXAMPLES)
def test_only_a_file_of_the_same_kind_is_replaced(tmp_path, example):
    own_kind, content = EXAMPLES[example]
    path = tmp_path / "file"
    for kind in (MODEL, ARM_FILE, PICTURE):
        path.write_bytes(content)
        if kind is own_kind:
            with replacing(path, kind) as scratch:
                scratch.write_bytes(b"new")
            assert path.read_bytes() == b"new"
        else:
            with pytest.raises(CckError, match=f"is not {kind.name}"), replacing(path, kind):
                pass
            assert path.read_bytes() == content


def test_other_arrays_and_a_pipe_are_not_models(tmp_path):
    np.savez(tmp_path / "data.npz", angles=np.zeros(3))
    os.mkfifo(tmp_path / "pipe")
    for name in ("data.npz", "pipe"):
        with pytest.raises(CckError, match="is not a model"), replacing(tmp_path / name, MODEL):
            pass


def test_an_empty_file_is_replaced(tmp_path):
    path = tmp_path / "made_by_mktemp"
    path.touch()
    with replacing(path, MODEL) as scratch:
        scratch.write_bytes(b"new")
    assert path.read_bytes() == b"new"


def test_a_failed_write_leaves_the_older_file(tmp_path):
    path = tmp_path / "model.npz"
    path.write_bytes(EXAMPLES["model"][1])
    with pytest.raises(KeyboardInterrupt), replacing(path, MODEL) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [EXAMPLES["model"][1]]
