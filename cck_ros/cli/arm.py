"""Write an arm file from a URDF or a xacro, ready to fit and simulate."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from cck_ros.arm.urdf.arm_file import LIMITS, arm_file_text
from cck_ros.arm.urdf.draft import Draft, draft_arm
from cck_ros.arm.urdf.expansion import EXPANDED_XACRO, expand_xacro
from cck_ros.cli import Output
from cck_ros.core.errors import CckError
from cck_ros.core.files import ARM_FILE, FileKind, check_writable, keep_copy, replacing
from cck_ros.reference.circle import CircleSettings
from cck_ros.reference.home_circle import fit_circle

EXAMPLE = "cck arm ur5.urdf -o ur5.yaml"
NO_CIRCLE = (
    "No circle fits this tip and these joint limits, so the file has none. Only `cck simulate` and "
    "the demo need one."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("urdf", type=Path, metavar="URDF")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="YAML")
    parser.add_argument("--base", default="", metavar="LINK", help="default: the root")
    parser.add_argument("--tip", default="", metavar="LINK", help="default: the end of the arm")
    parser.add_argument("--rigid", action="store_true", help="the joints have no springs")
    parser.add_argument(
        "--xacro", action="store_true", help="expand the file first, which runs its expressions"
    )
    parser.add_argument(
        "--arg", action="append", default=[], metavar="NAME:=VALUE", help="an argument of the xacro"
    )
    parser.add_argument(
        "--force", action="store_true", help="replace a file that differs, and keep a copy of it"
    )


def _write(files: list[tuple[Path, FileKind, str]], force: bool) -> list[str]:
    """Write all the files or none, and return a remark on each backup.

    A file that exists and differs is replaced only with ``force``, and a copy of it is kept.
    """
    edited = []
    for path, kind, text in files:
        check_writable(path, kind)
        if path.exists() and path.read_bytes() not in (text.encode(), b""):
            edited.append(path)
    if edited and not force:
        raise CckError(
            f"{edited[-1]}: exists, and may hold your edits. Use another name, or --force."
        )
    remarks = [f"The earlier {path.name} is kept as {keep_copy(path)}." for path in edited]
    for path, kind, text in files:
        with replacing(path, kind) as scratch:
            scratch.write_bytes(text.encode())
    return remarks


def _draft(urdf: Path, arguments: Namespace) -> tuple[Draft, CircleSettings | None]:
    draft = draft_arm(urdf, arguments.base, arguments.tip, arguments.rigid)
    arm, circle = fit_circle(draft.settings)
    return replace(draft, settings=arm), circle


def _draft_expanded(
    text: str, urdf: Path, arguments: Namespace
) -> tuple[Draft, CircleSettings | None]:
    """The draft of an expanded xacro, which is to be saved as ``urdf`` only if this succeeds."""
    with TemporaryDirectory() as folder:
        scratch = Path(folder).resolve() / urdf.name
        scratch.write_bytes(text.encode())
        try:
            draft, circle = _draft(scratch, arguments)
        except CckError as error:
            raise CckError(str(error).replace(str(scratch), str(arguments.urdf))) from None
    return replace(draft, settings=replace(draft.settings, urdf=str(urdf.resolve()))), circle


def _guesses(draft: Draft) -> list[str]:
    """Return a remark on each value that the URDF lacks and the user must fill in."""
    remarks = [
        f"Fill in {key} for {', '.join(draft.lacking[key])}: "
        f"{draft.doubts.get(key, 'the URDF gives none')}, so it is a guess."
        for key in LIMITS
        if draft.lacking[key]
    ]
    if not draft.settings.rigid:
        keys = [key for key, joints in draft.lacking.items() if joints and key not in LIMITS]
        remarks.append(f"These actuator values are placeholders: {', '.join(keys)}.")
    return remarks


def run(arguments: Namespace) -> Output:
    output = arguments.output
    check_writable(output, ARM_FILE)
    if arguments.arg and not arguments.xacro:
        raise CckError("--arg is for a xacro. Add --xacro, or drop it.")
    files = []
    remarks = []
    if arguments.xacro:
        expanded = expand_xacro(arguments.urdf, arguments.arg)
        urdf = output.with_name(f"{output.stem}.expanded.urdf")
        draft, circle = _draft_expanded(expanded, urdf, arguments)
        files.append((urdf, EXPANDED_XACRO, expanded))
        remarks.append(f"The expanded URDF is in {urdf}; the arm file needs it.")
    else:
        draft, circle = _draft(arguments.urdf, arguments)
    files.append((output, ARM_FILE, arm_file_text(draft, circle)))
    remarks += _write(files, arguments.force)

    arm = draft.settings
    figures = {
        "joints": arm.joints,
        "base": arm.base,
        "tip": arm.tip,
        "radius_m": circle.radius if circle else None,
        "urdf": arm.urdf,
        "missing_limits": {key: draft.lacking[key] for key in LIMITS if draft.lacking[key]},
    }
    count = "1 joint" if len(arm.joints) == 1 else f"{len(arm.joints)} joints"
    lines = [
        f"{count} from {arm.base} to {arm.tip}: {', '.join(arm.joints)}",
        f"The circle's radius is {circle.radius:g} m." if circle else NO_CIRCLE,
        *_guesses(draft),
        *remarks,
        f"The arm file is in {output}; give it to `cck fit --arm`.",
    ]
    return figures, "\n".join(lines)
