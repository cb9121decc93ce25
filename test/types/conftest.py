"""Runs each test against the peer in src/ros2/dynamic/tests.rs, alone and under valgrind."""

import json
import os
import shutil
import subprocess
import sys
import xml.etree.ElementTree as xml
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "ros2"))

from peer import Peer  # noqa: E402
from rig import ROOT, Rig, local_ros  # noqa: E402


@pytest.fixture(scope="session")
def program():
    """The library's test program, unless LIMBER_TYPES_PEER names one that is already built."""
    if built := os.environ.get("LIMBER_TYPES_PEER"):
        return built
    build = "cargo test --locked --all-features --lib --no-run --message-format=json"
    lines = subprocess.run(build.split(), cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    return next(filter(None, (json.loads(line).get("executable") for line in lines.splitlines())))


@pytest.fixture(scope="session")
def ros():
    with local_ros():
        yield


def faults(report):
    """Every bad access, and every leak from memory that the peer's own threads asked for."""
    for error in xml.parse(report).iter("error"):
        functions = [name.text for name in error.iter("fn")]
        is_leak = error.findtext("kind").startswith("Leak")
        is_ours = any("dynamic::native" in name or "cdr_deserialize" in name for name in functions)
        # The libraries stay loaded for good.
        is_library = any("Package" in name for name in functions)
        if not is_leak or is_ours and not is_library:
            yield error.findtext("kind"), functions


@pytest.fixture(scope="session", params=["alone", "valgrind"])
def peer(request, program, ros, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    report = folder / "valgrind.xml"
    command = [program, "--exact", "ros2::dynamic::tests::peer", "--ignored", "--nocapture"]
    if request.param == "valgrind":
        if not shutil.which("valgrind"):
            (pytest.fail if os.environ.get("LIMBER_REQUIRE_TOOLS") else pytest.skip)("no valgrind")
        checks = "--leak-check=full --show-leak-kinds=definite --num-callers=40 --fair-sched=yes"
        command = ["valgrind", *checks.split(), "--xml=yes", f"--xml-file={report}", *command]
    with Rig(folder) as rig:
        environment = {**os.environ, "LIMBER_PEER_NAMESPACE": rig.space}
        process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)
        rig.processes.append(process)
        yield Peer(rig, is_slow=request.param == "valgrind")
        process.stdin.close()
        assert process.wait(300) == 0
    if request.param == "valgrind":
        assert list(faults(report)) == []
