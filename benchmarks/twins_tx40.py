"""A model of a real Stäubli TX40, from 9 s of its log, driving the TX40 twin."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import table
from benchmarks.twins_common import DATA, HEADER, LEGEND, located, offline_row
from cck_ros import load_model
from cck_ros.studies.twins import TX40


def main():
    twin = located(TX40)
    with TemporaryDirectory() as name:
        folder = Path(name)
        row = offline_row("tx40, by its real log", twin, folder, DATA / "logs" / "tx40.csv")
        model = load_model(folder / "model.npz")
    print(f"{LEGEND} Nothing is set by hand.\n")
    table(HEADER, [row])
    print(f"\nUnexplained on held-out data: {model.report['torque_rmse_nm']:.2f} N·m RMS.\n")
    frictions = zip(model.joints, model.actuators.friction, twin.stiction, strict=True)
    rows = [[joint, f"{found:.1f}", stated] for joint, found, stated in frictions]
    table(["Joint", "Friction found, N·m", "The twin's"], rows)


if __name__ == "__main__":
    main()
