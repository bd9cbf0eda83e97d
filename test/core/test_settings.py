import runpy
from dataclasses import asdict, dataclass

import pytest

from cck_ros import CckError
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import GROUPS, KEYS, Config
from cck_ros.core.files import shipped_config
from cck_ros.core.settings import Numbers, Settings, setting
from support import ROOT, write

TEXT = "# N·m\n/**:\n  ros__parameters:\n    torque_limit: [20, 12.5]\n    rotor_inertia: 1e-3\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_yaml_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "arm.yaml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    settings = Config([path]).get(ArmSettings)
    assert (settings.torque_limit, settings.rotor_inertia) == ((20.0, 12.5), (0.001,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("torque_limt: 3", "unknown key torque_limt. Did you mean torque_limit"),
        ("torque_limit: -3", "torque_limit: '-3' is not valid. It must be above 0"),
        ("torque_limit: 1,5", "decimal point"),
        ("torque_limit: .nan", "must be a number"),
        ("torque_limit: inf", "finite"),
        ("torque_limit: [1, 2, 3]", "3 values for 2 joints"),
        ("rigid: maybe", "true or false"),
        ("stiffness: 1\nstiffness: 2", "line 2.*given twice"),
        ("joints: [a, a]", "distinct"),
        ("gear_ratio: 0", "has a zero"),
        ("lower_limit: 4", "must be below"),
        ("a:\n\tb: 1", "not tabs"),
        ("- 1", "key: value"),
        ("/**:\n  torque_limit: 3", "not under `ros__parameters:`"),
        ("urdf: !!python/object/apply:os.getcwd []", "single value"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(CckError, match=f"bad.yaml.*{message}"):
        Config([write(tmp_path / "bad.yaml", text)]).arm()


def test_shipped_files_repeat_the_defaults():
    names = ["arm", "controller", "simulator", "trajectory", "recorder"]
    config = Config([shipped_config(f"{name}.yaml") for name in names], autostart=False)
    assert [asdict(config.get(group)) for group in GROUPS] == [asdict(group()) for group in GROUPS]


def test_every_parameter_is_unique_and_documented():
    assert len(KEYS) == sum(len(group.rules()) for group in GROUPS)
    current = runpy.run_path(str(ROOT / "docs" / "write_parameters.py"))["page"]()
    assert all(f"| `{key}` |" in current for key in KEYS)
    assert (ROOT / "docs" / "parameters.md").read_text("utf-8") == current, "Run `make docs`."


def test_values_are_spelt_as_in_ros_files():
    @dataclass(frozen=True)
    class Example(Settings):
        switch: bool = setting(False, "")
        count: int = setting(1, "")
        limits: Numbers = setting((1.0,), "", unlimited=1e6)
        speed: float = setting(1.0, "", positive=True, unlimited=1e3)

    example = Example("Y", "0x10", ["-.inf", ".Inf", "2"], "+.INF")
    assert asdict(example) == {"switch": True, "count": 16, "limits": (-1e6, 1e6, 2), "speed": 1e3}
    assert not Example(switch="n").switch
    with pytest.raises(CckError, match="speed"):
        Example(speed="-.inf")


def test_an_empty_file_is_not_taken_for_the_default_arm(tmp_path):
    with pytest.raises(CckError, match=r"arm\.yaml: is empty"):
        Config([write(tmp_path / "arm.yaml", "\n")])
