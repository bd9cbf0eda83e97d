"""Write an arm file from a URDF, ready to fit and simulate."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.cli.tracking import Output
from cck_ros.core.errors import CckError
from cck_ros.core.files import ARM_FILE, check_writable, replacing
from cck_ros.reference.arm_file import arm_file_text, draft_arm

EXAMPLE = "cck arm ur5.urdf -o ur5.yaml"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("urdf", type=Path, metavar="URDF")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="YAML")
    parser.add_argument("--base", default="", metavar="LINK", help="default: the root")
    parser.add_argument("--tip", default="", metavar="LINK", help="default: the end of the arm")
    parser.add_argument("--rigid", action="store_true", help="the joints have no springs")
    parser.add_argument("--force", action="store_true", help="replace a file that differs")


def run(arguments: Namespace) -> Output:
    output = arguments.output
    check_writable(output, ARM_FILE)
    arm, circle = draft_arm(arguments.urdf, arguments.base, arguments.tip, arguments.rigid)
    content = arm_file_text(arm, circle).encode()
    if output.exists() and not arguments.force and output.read_bytes() != content:
        raise CckError(f"{output}: exists, and may hold your edits. Use another name, or --force.")
    with replacing(output, ARM_FILE) as scratch:
        scratch.write_bytes(content)
    figures = {"joints": arm.joints, "base": arm.base, "tip": arm.tip, "radius_m": circle.radius}
    return figures, (
        f"{len(arm.joints)} joints from {arm.base} to {arm.tip}: {', '.join(arm.joints)}\n"
        f"The circle's radius is {circle.radius:g} m."
        + ("" if arm.rigid else " The actuator values are placeholders.")
        + f"\nThe arm file is in {output}; give it to `cck fit --arm`."
    )
