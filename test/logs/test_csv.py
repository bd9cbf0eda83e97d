"""CSV as people save it. Each form must give the episodes of the clean file."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from log_support import LINK_SIDE, NAMES, episodes, motion, table

from cck_ros import CckError
from cck_ros.control.config import Config
from cck_ros.logs import signals
from cck_ros.logs.formats import csv_log
from cck_ros.logs.loading import load_logs
from support import ROOT, as_text, write


@pytest.fixture
def short():
    return NAMES, motion(2.0, start=10.0)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(csv_log, "CHUNK_CELLS", 1500)


def read(tmp_path, content, columns=None):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    columns = columns and write(tmp_path / "columns.yaml", columns)
    return table(path, columns=columns)


def by_line(change):
    return lambda text: "".join(change(i, line) + "\n" for i, line in enumerate(text.splitlines()))


def dated(form):
    def change(index, line):
        time, rest = line.split(",", 1)
        if index:
            time = (datetime(2025, 2, 1, 12, 59, 49) + timedelta(seconds=float(time))).strftime(
                form
            )
        return f"{time},{rest}"

    return by_line(change)


def sparse(index, line):
    cells = line.split(",")
    halves = [cells[:5] + [""] * 6, cells[:1] + [""] * 4 + cells[5:]]
    return "\n".join(",".join(half) for half in halves) if index else line.replace("time", "__time")


FORMS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Prüfstand 20 °C\n" + text).encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "quoted commas": by_line(
        lambda _, s: ",".join(f'"{c.replace(".", ",")}"' for c in s.split(","))
    ),
    "spaces": lambda text: text.replace(",", ", "),
    "savetxt": lambda text: "# " + text.replace(",", " "),
    "upper case": str.upper,
    "names as words": lambda text: text.replace("motor_", "Motor "),
    "title and empty rows": lambda text: "Run 3, day 2\n\n" + text.replace("\n", "\n\n,,,\n"),
    "extra columns": by_line(lambda i, line: f'{i or "n"},{line},"a, b"'),
    "trailing delimiter": by_line(lambda i, line: line + "," * (i > 0)),
    "row of units": by_line(
        lambda i, s: s if i else s + "\ns" + ",rad,rad,rad/s,rad/s" * 2 + ",Nm,Nm"
    ),
    "cut-off line": lambda text: text + "12,-4.9,17.",
    "cut-off exponent": lambda text: text + "12,-4.9,1.2e-",
    "no last newline": str.rstrip,
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "local dates": dated("%d/%m/%Y %I:%M:%S.%f %p"),
    "sparse": by_line(sparse),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(tmp_path, short, form):
    np.testing.assert_allclose(
        read(tmp_path, FORMS[form](as_text(*short))), short[1][:, 1:], atol=1e-8
    )


def test_names_units_and_gear_sides(tmp_path, short):
    names, rows = short
    degree, rpm = np.pi / 180, np.pi / 30
    entries = {
        "time": ("unit: ms", 1e-3),
        "joint1/position": ("unit: degrees", degree),
        "joint2/velocity": ("unit: rpm", rpm),
        "joint1/motor_position": ("side: link", 10),
        "joint1/torque": ("unit: A, scale: -0.2", -0.2),
        "joint2/torque": ("side: link", 0.1),
    }
    header = [f"c{names.index(name)}" if name in entries else name for name in names]
    header[names.index("joint2/position")] += " [deg]"
    factors = [entries.get(n, ("", degree if n == "joint2/position" else 1))[1] for n in names]
    columns = "".join(f"{k}: {{column: C{names.index(k)}, {v}}}\n" for k, (v, _) in entries.items())
    found = read(tmp_path, as_text(header, rows / factors), columns)
    np.testing.assert_allclose(found, rows[:, 1:], atol=1e-8)


@pytest.mark.parametrize(
    ("in_header", "below", "others"),
    [(" [deg]", "-", "-"), (" [deg]", "°", ""), ("", "deg", ""), ("", "(deg)", "-")],
)
def test_a_unit_in_the_header_or_below_it_is_never_lost(tmp_path, short, in_header, below, others):
    names, rows = (np.delete(each, [7, 8], axis=-1) for each in short)
    rows[:, 5] *= 10
    text = as_text(list(names), rows).replace("joint1/position", f"joint1/position{in_header}")
    units = ",".join(below if name == "joint1/position" else others for name in names)
    found = read(tmp_path, text.replace("\n", f"\n{units}\n", 1))
    np.testing.assert_allclose(found[:, 4], np.radians(rows[:, 5]), atol=1e-8)


def test_units_that_disagree_or_hide_in_a_name_are_refused(tmp_path, short):
    text = as_text(*short).replace("joint1/position", "joint1/position [deg]")
    with pytest.raises(CckError, match="joint1/position: unknown unit deg or rad"):
        read(tmp_path, text.replace("\n", "\ns,,,,,rad\n", 1))
    text = as_text(*short).replace("joint1/position", "shoulder_deg")
    with pytest.raises(CckError, match="ambiguous units: shoulder_deg is named like degrees"):
        read(tmp_path, text, "joint1/position: shoulder_deg")


def changed(row, column, value):
    def change(names, rows):
        lines = [line.split(",") for line in as_text(names, rows).splitlines()]
        lines[row][column] = value
        return "".join(",".join(line) + "\n" for line in lines)

    return change


def scaled(columns, factor):
    return lambda names, rows: as_text(
        names, rows * np.where(np.isin(range(11), columns), factor, 1)
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (changed(0, 2, "m2"), "no column for joint2/motor_position. Found: time, .*m2.*--columns"),
        (changed(0, 2, "time"), "no column|two columns"),
        (changed(300, 0, "1"), "line 301: time runs backwards"),
        (changed(300, 0, ""), "line 301: time is empty"),
        (changed(200, 5, "NaN"), "line 201: joint1/position is NaN"),
        (changed(200, 5, "inf"), "line 201: joint1/position is inf"),
        (changed(200, 5, "#REF!"), "line 201: joint1/position is '#REF!'"),
        (changed(200, 5, "1,5"), "line 201: more cells"),
        (changed(200, 5, "1,5,7"), "line 201: more cells"),
        (scaled([0], 1000), "line 3: ambiguous units: time steps by 5"),
        (scaled([5, 6], 57.3), r"line \d+: ambiguous units: joint./position"),
        (scaled([7], 9.55), r"line \d+: ambiguous units: joint1/velocity is 9.5"),
        (lambda names, rows: as_text([*names[:9], "x", names[10], names[9]], rows), "is empty"),
        (changed(0, 9, "joint1/torque [A]"), "is a current"),
        (
            lambda names, rows: as_text(names, rows[::20]),
            "it was logged at 10 Hz, and a fit needs at least 20 Hz",
        ),
        (
            lambda names, rows: as_text(names, rows[::16]),
            "was logged at 12.5 Hz, and a fit needs at least 20 Hz",
        ),
        (lambda names, rows: b"PK\x03\x04" + bytes(99), "cannot be read as NumPy arrays"),
        (lambda names, rows: as_text(names, rows).partition("\n")[2], "no header.*1 to 11"),
        (lambda names, rows: as_text(names, rows[:3]), "has 3 samples"),
        (lambda names, rows: as_text(names, []), "no rows of numbers"),
        (lambda names, rows: bytes(range(256)) * 9, "no rows of numbers"),
    ],
)
def test_damage_is_named(tmp_path, short, damage, message):
    with pytest.raises(CckError, match=f"log.csv.*({message})"):
        read(tmp_path, damage(*short))


def test_a_point_among_decimal_commas_is_refused(tmp_path, short):
    text = changed(300, 5, "1#234")(*short).replace(",", ";").replace(".", ",").replace("#", ".")
    with pytest.raises(CckError, match=r"line 301.*'1\.234'"):
        read(tmp_path, text)


def test_size_limits(tmp_path, short, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(signals.MAX_LOG_BYTES + 1)
    with pytest.raises(CckError, match="over the limit"):
        load_logs([tmp_path / "huge.csv"], {})
    monkeypatch.setattr(signals, "MAX_ROWS", 200)
    with pytest.raises(CckError, match="limit of 200 rows"):
        read(tmp_path, as_text(*short))


def test_gaps_split_episodes_and_uneven_steps_are_resampled(tmp_path):
    names, rows = NAMES, motion(5.0)
    kept = np.delete(rows, [50, 170, 171, *range(400, 500)], axis=0)
    first, second = episodes(write(tmp_path / "log.csv", as_text(names, kept)))
    assert (len(first), len(second)) == (400, 500)
    np.testing.assert_allclose(first.states[:, 4:6], rows[:400, 5:7], atol=4e-4)


def test_missing_velocities_are_derived_without_lag(tmp_path, short):
    names, rows = (np.delete(each, [3, 4, 7, 8], axis=-1) for each in short)
    found = read(tmp_path, as_text(names, rows))
    np.testing.assert_allclose(found[3:-3, 6:8], short[1][3:-3, 7:9], atol=1e-3)
    assert np.abs(np.diff(short[1][:, 7:9], axis=0)).max() / 2 > 5e-3  # Half a step of lag.


def test_a_recording_arm_file_and_column_map_of_version_1_open():
    fixtures = ROOT / "test" / "fixtures"
    config, path = Config([fixtures / "arm_v1.yaml"]), fixtures / "recording_v1.csv"
    (episode,) = episodes(path, columns=fixtures / "columns_v1.yaml", **config.values)
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    np.testing.assert_allclose(episode.states, rows[:, [1, 6, 2, 7, 3, 8, 4, 9]], atol=1e-8)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("title", ["", "Run 3 of the arm\n"])
def test_with_no_header_columns_go_by_number(tmp_path, short, delimiter, title):
    names, rows = short
    text = title + as_text(names, rows, delimiter).partition("\n")[2]
    text = text.replace(".", ",") if delimiter == ";" else text
    numbers = "".join(f"{name}: {number}\n" for number, name in enumerate(names, start=1))
    np.testing.assert_allclose(read(tmp_path, text, numbers), rows[:, 1:], atol=1e-8)


def test_a_header_of_numbers_is_not_taken_for_data(tmp_path, short):
    names, rows = short
    numbers = "".join(f"{name}: {number}\n" for number, name in enumerate(names))
    found = read(tmp_path, as_text(list(map(str, range(11))), rows), numbers)
    np.testing.assert_allclose(found, rows[:, 1:], atol=1e-8)


def echoed(rows, version):
    """/joint_states as `rostopic echo -p` and `ros2 topic echo --csv` write it."""
    fields = [
        f"field.{each}{i}" for each in ("name", "position", "velocity", "effort") for i in "01"
    ]
    header = "%time,field.header.seq,field.header.stamp,field.header.frame_id," + ",".join(fields)
    lines = [header] if version == 1 else []
    for number, row in enumerate(rows):
        stamp = 1_700_000_000 * 10**9 + round(row[0] * 1e9)
        start = [stamp + 10**5, number, stamp] if version == 1 else divmod(stamp, 10**9)
        lines.append(",".join(map(str, [*start, "", "joint1", "joint2", *row[5:]])))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("version", "columns"),
    [
        (1, "joint1/torque: field.effort0\njoint2/torque: field.effort1"),
        (1, 'time: "%time"\njoint1/torque: field.effort0\njoint2/torque: 12'),
        (1, 'time: {column: "%time", unit: ns}\njoint1/torque: 11\njoint2/torque: 12'),
        (2, "time: 1\njoint1/position: 6\njoint1/torque: 10\njoint2/torque: 11"),
        (2, "joint1/torque: /joint_states/joint1/effort\njoint2/torque: 11"),
    ],
)
def test_an_echoed_topic(tmp_path, short, version, columns):
    rows = short[1]
    path = write(tmp_path / "log.csv", echoed(rows, version))
    found = table(path, write(tmp_path / "columns.yaml", columns), rigid=True)
    np.testing.assert_allclose(found[:, LINK_SIDE], rows[:, 5:], atol=1e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_an_echo_whose_joints_change_places_is_refused(tmp_path, short, version):
    before, _, after = echoed(short[1], version).rpartition("joint1,joint2")
    path = write(tmp_path / "log.csv", f"{before}joint2,joint1{after}")
    columns = write(
        tmp_path / "columns.yaml", f"joint1/torque: {12 - version}\njoint2/torque: {13 - version}"
    )
    with pytest.raises(CckError, match=r"line 40.: joint joint2 stands where the first row has"):
        table(path, columns, rigid=True)


def test_an_echo_with_a_notice_of_a_lost_message_is_refused_with_its_line(tmp_path, short):
    lines = echoed(short[1], 2).splitlines()
    lines[5:5] = ["A message was lost!!!", "\ttotal count change:1", "\ttotal count: 1---"]
    columns = {"joint1/torque": 10, "joint2/torque": 11}
    with pytest.raises(CckError, match=r"line 6: .*'A message was lost!!!'.*delete that line"):
        table(write(tmp_path / "log.csv", "\n".join(lines)), columns, rigid=True)


def test_a_log_that_does_not_fit_in_memory(tmp_path, short, monkeypatch, refusal):
    def exhaust(*arguments):
        return np.empty(2**60, np.uint8)

    monkeypatch.setattr(csv_log, "parse_numbers", exhaust)
    path = write(tmp_path / "log.csv", as_text(*short))
    for command in (("fit", path, "-o", tmp_path / "model.npz"), ("inspect", path)):
        assert "log.csv: does not fit in memory. Cut it" in refusal(*command)


@pytest.mark.parametrize("line_end", ["\n", "\r\r\n"], ids=["plain", "an empty row after each"])
def test_with_no_column_of_time_rows_are_counted(tmp_path, short, line_end, cck):
    names, rows = short
    text = as_text(names[1:], rows[:, 1:]).replace("\n", line_end)
    with pytest.raises(CckError, match=r"no column for time.*`time: \{rate: 100\}`"):
        read(tmp_path, text)
    np.testing.assert_allclose(read(tmp_path, text, "time: {rate: 200}"), rows[:, 1:], atol=1e-8)
    figures = cck("inspect", tmp_path / "log.csv", "--columns", tmp_path / "columns.yaml")
    assert figures["stretches_s"] == pytest.approx([1.995])
    assert figures["column_map"].startswith("time: {rate: 200.0}")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("time: {rate: 200, column: 1}", "rate is for time, and stands alone"),
        ("joint1/position: {rate: 200}", "rate is for time"),
        ("time: {side: rotor}", "time has no side"),
    ],
)
def test_a_field_that_would_be_ignored_is_refused(tmp_path, short, entry, message):
    with pytest.raises(CckError, match=f"columns.yaml: .*{message}"):
        read(tmp_path, as_text(*short), entry)


FIELDS = ("name", "position", "velocity", "effort")


@pytest.mark.parametrize(
    "header",
    [
        "sec,nanosec,frame_id,name1,name2,pos1,pos2,vel1,vel2,eff1,eff2",
        "header.stamp.sec,header.stamp.nanosec,header.frame_id,"
        + ",".join(f"{field}[{index}]" for field in FIELDS for index in (0, 1)),
        "# s, ns, frame, " + ", ".join(field for field in FIELDS for _ in range(2)),
        "sec,nanosec,frame_id,name,position,velocity,effort",
        "time,ns,frame,a,b,joint1,joint2,v1,v2,e1,e2",
    ],
)
def test_a_ros_2_echo_with_a_header_added(tmp_path, short, header):
    rows = short[1]
    path = write(tmp_path / "log.csv", f"{header}\n{echoed(rows, 2)}")
    columns = {f"{joint}/torque": f"/joint_states/{joint}/effort" for joint in ("joint1", "joint2")}
    found = table(path, columns, rigid=True)
    np.testing.assert_allclose(found[:, LINK_SIDE], rows[:, 5:], atol=2e-3)


@pytest.mark.parametrize("form", ["{:.4g}", '"{:.4g}"'])
def test_a_last_line_that_is_cut_anywhere_is_not_misread(tmp_path, form):
    rows = np.delete(motion(0.2), [1, 2, 3, 4, 7, 8], axis=1)
    rows[:, 0] += 10
    rows[:, -1] *= 1e-5
    rows[-5, -1] = 0  # A short cell, so that the length of a cut one is not unusual.
    lines = ["time,joint1/position,joint2/position,joint1/torque,joint2/torque"]
    lines += [
        ",".join([f"{row[0]:.3f}", *(form.format(value) for value in row[1:])]) for row in rows
    ]
    ends = [lines[-1][:length] for length in range(len(lines[-1]))]
    for end in [*ends, lines[-1][:-4] + "\0" * 300, lines[-1][:17] + "\n"]:
        path = write(tmp_path / "log.csv", "\n".join([*lines[:-1], end]))
        signals = load_logs([path], {"rigid": True}).logs[0].signals
        found = np.column_stack([signal.values for signal in signals.values()])
        np.testing.assert_allclose(found, rows[:-1, 1:], rtol=1e-3, err_msg=end)
