import pytest

from cck_ros.cli.__main__ import COMMANDS, main
from support import ROOT, as_text, write


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"example:\n  cck {command}" in capsys.readouterr().out


def test_fit_inspect_and_simulate(tmp_path, cck, log, capsys):
    model, pictures = (
        tmp_path / "model.npz",
        [tmp_path / name for name in ("v.png", "r.svg", "a.gif")],
    )
    report = cck(
        "fit", write(tmp_path / "log.csv", as_text(*log)), "-o", model, "--plot", pictures[0]
    )
    assert (report["samples"], report["episodes"]) == (6000, 1)
    assert cck("inspect", model) | {"output": str(model)} == report
    assert (report["format_version"], report["dt"]) == (2, 0.005)
    assert report["joints"] == ["joint1", "joint2"]
    circle = "--radius", "1e-1", "--period", "1"
    result = cck(
        "simulate", "--model", model, *circle, "--plot", pictures[1], "--animate", pictures[2]
    )
    assert 0 < result["mean_error_m"] < result["max_error_m"] < 1e-3
    assert [each.read_bytes()[:4] for each in pictures] == [b"\x89PNG", b"<?xm", b"GIF8"]
    assert main(["inspect", str(model)]) == 0 and "Verdict     accepted" in capsys.readouterr().out


@pytest.mark.study
@pytest.mark.parametrize("method", ["dmdc", "hybrid", "bilinear"])
def test_the_papers_other_models_can_be_saved_and_run(tmp_path, cck, method):
    model = tmp_path / "m.npz"
    assert cck("fit", "--method", method, "--rbf-count", 40, "-o", model)["method"] == method
    assert cck("simulate", "--model", model, "--radius", 0.1, "--period", 2)["mean_error_m"] < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate --radius 2", "unreachable"),
        ("simulate --radius nan", "radius: 'nan' is not valid"),
        ("simulate --period 0", "period: '0' is not valid"),
        ("simulate --model none.npz", "none.npz: cannot read"),
        ("simulate --arm none.yaml", "none.yaml: cannot read"),
        ("simulate --plot run.doc", "End it in .png"),
        ("simulate --plot none/run.png", "cannot write in none"),
        ("fit --method lstm -o m.npz", "one of cck, dmdc, hybrid, bilinear"),
        ("fit --identify -o m.npz", "work on logs"),
        ("fit a.csv -o a.csv", "one of the inputs"),
        ("paper --seeds 0 -o out", "--seeds"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, refusal, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in refusal(*arguments.split())
    assert not list(tmp_path.iterdir())


def test_a_diverged_run_is_an_error(tmp_path, refusal):
    assert "diverged" in refusal(
        "simulate", "--params", write(tmp_path / "p.yaml", "command_delay: 0.03")
    )


def test_a_failed_fit_leaves_the_older_model(tmp_path, refusal, log):
    older = (ROOT / "test" / "fixtures" / "mechanical_v1.npz").read_bytes()
    model = tmp_path / "m.npz"
    model.write_bytes(older)
    short = write(tmp_path / "s.csv", as_text(log[0], log[1][:200]))
    assert "A fit needs 2.5 s" in refusal("fit", short, "-o", model)
    assert model.read_bytes() == older and len(list(tmp_path.iterdir())) == 2
