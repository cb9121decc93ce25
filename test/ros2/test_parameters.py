"""Parameters: from files as people save them, from the command line, and through services."""

import subprocess

import pytest
import yaml
from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import parameter_value_to_python
from rig import EXAMPLE, PATIENCE, ROOT, ros_arguments

SAVED = """\
# Réglages
/**:
  ros__parameters:
    policy: repair
    goal_level: 1
    never_skip: [switch_on]
    never_repeat: []
    planner_command: Plan DOMAIN PROBLEM
"""


def values(rig):
    names = rig.call("list_parameters", ListParameters).result.names
    found = rig.call("get_parameters", GetParameters, names=names).values
    return dict(zip(names, map(parameter_value_to_python, found), strict=True))


def refusal(*arguments, **parameters):
    command = ["dispatcher_node", *ros_arguments({**EXAMPLE, **parameters}), *arguments]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert "panicked" not in ended.stderr
    return ended.returncode, ended.stderr


def test_the_commented_file_and_the_manual_list_every_parameter_with_its_default(rig):
    rig.start()
    defaults = values(rig)
    manual = (ROOT / "docs/node.md").read_text()
    assert [name for name in defaults if f"`{name}`" not in manual] == []
    # Those whose default depends on others are commented out.
    text = (ROOT / "config/dispatcher.yaml").read_text().replace("    #: ", "    ")
    listed = yaml.safe_load(text)["/**"]["ros__parameters"]
    given = {name: defaults[name] for name in [*EXAMPLE, "plan_topic"]}
    assert {**listed, **given} == defaults
    rig.stop()
    rig.start("--params-file", ROOT / "config/dispatcher.yaml")


@pytest.mark.parametrize(
    "content",
    [
        SAVED.encode("utf-8-sig"),
        SAVED.replace("\n", "\r\n").encode("utf-16"),
        SAVED.encode("latin-1"),
        SAVED.replace("  ", "\t").encode(),
        SAVED.replace("policy: repair", "POLICY: Repair").encode(),
    ],
    ids=["bom", "utf16-crlf", "latin1", "tabs", "case"],
)
def test_a_parameter_file_is_read_as_saved(rig, content):
    (rig.folder / "my parameters.yaml").write_bytes(content)
    rig.start("--params-file", "my parameters.yaml", performer=False)
    found = values(rig)
    assert (found["policy"], found["goal_level"]) == ("repair", 1.0)
    assert (found["never_skip"], found["never_repeat"]) == (["switch_on"], [])
    assert found["planner_command"] == "Plan DOMAIN PROBLEM"


def test_every_parameter_has_a_description(rig):
    rig.start()
    files = {name: EXAMPLE[name] for name in ("domain_path", "problem_path")}
    rig.spawn("simulator_node", *ros_arguments(files))
    for node in rig.name, f"{rig.space}/simulator":
        names = rig.call(f"{node}/list_parameters", ListParameters).result.names
        found = rig.call(f"{node}/describe_parameters", DescribeParameters, names=names)
        assert names and [each.name for each in found.descriptors if not each.description] == []


def test_of_flags_and_files_the_later_wins(rig):
    first = rig.write("a.yaml", "/**: {ros__parameters: {budget: 1, valid_plans: 1, latency: 1}}")
    second = rig.write("b.yaml", "/**: {ros__parameters: {latency: 3}}")
    flags = ["-p", "valid_plans:=2", "-p", "latency:=2"]
    rig.start("-p", "budget:=9", "--params-file", first, *flags, "--params-file", second)
    found = values(rig)
    assert (found["budget"], found["valid_plans"], found["latency"]) == (1, 2, 3.0)


@pytest.mark.parametrize(
    ("levels", "speaks"),
    [
        (["{logger}:=warn"], False),
        (["{logger}:=info", "error"], True),
        (["{space}:=warn"], False),
        (["{logger}:=info", "{space}:=warn"], True),
        (["other:=warn", "{logger}_2:=warn"], True),
    ],
)
def test_a_logger_has_its_own_level_or_its_nearest_ancestors(rig, levels, speaks):
    names = {"logger": rig.name[1:].replace("/", "."), "space": rig.space[1:]}
    rig.start(*(word for level in levels for word in ("--log-level", level.format(**names))))
    rig.stop()
    assert ("started, with policy" in rig.log) == speaks


def test_another_nodes_parameter_is_a_warning_only_under_a_wildcard(rig):
    text = "NODE: {ros__parameters: {planner_plugins: [a], costmap: {width: 3}, policy: repair}}"
    rig.start("--params-file", rig.write("all.yaml", text.replace("NODE", "/**")))
    assert values(rig)["policy"] == "repair"
    rig.wait(lambda: "for other nodes: `costmap.width`, `planner_plugins`" in rig.log)
    own = rig.write("own.yaml", text.replace("NODE", "rosplan_plan_dispatcher"))
    code, said = refusal("--params-file", own)
    assert code == 2 and "planner_plugins" in said


def test_the_planner_command_cannot_be_set_over_ros(rig):
    rig.start()
    value = ParameterValue(type=ParameterType.PARAMETER_STRING, string_value="true DOMAIN PROBLEM")
    change = Parameter(name="planner_command", value=value)
    (result,) = rig.call("set_parameters", SetParameters, parameters=[change]).results
    assert not result.successful
    assert values(rig)["planner_command"] == ""


@pytest.mark.parametrize(
    ("good", "bad", "words"),
    [
        ("policy:", "polcy:", ["p.yaml:4", "did you mean `policy`"]),
        ("goal_level: 1", "goal_level: 1.5", ["p.yaml:5", "from 0 to 1"]),
        ("goal_level: 1", "goal_level: .nan", ["p.yaml:5", "from 0 to 1"]),
        ("goal_level: 1", "policy: reorder", ["p.yaml:", "policy"]),
        ("goal_level: 1", "goal_level:", ["p.yaml:5", "from 0 to 1"]),
        ("repair", "fix", ["p.yaml:4", "replan, reorder, repair"]),
        ("[switch_on]", "[switch_on", ["p.yaml:"]),
        ("[switch_on]", "[swich_on]", ["swich_on"]),
        ("ros__parameters", "ros_parameters", ["p.yaml:", "ros__parameters"]),
    ],
)
def test_a_fault_in_a_parameter_file_is_named(ros, tmp_path, good, bad, words):
    (tmp_path / "p.yaml").write_text(SAVED.replace(good, bad))
    code, said = refusal("--params-file", tmp_path / "p.yaml")
    assert code == 2
    assert all(word in said for word in words), said


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"domain_path": ""}, "domain_path"),
        ({"plan_path": "missing.txt"}, "missing.txt"),
        ({"domain_path": EXAMPLE["problem_path"]}, "problem"),
        ({"action_dispatch_topic": "no spaces"}, "no spaces"),
        ({"max_replans": 1, "planner_command": "popf"}, "DOMAIN"),
        ({"threshold": "high"}, "threshold"),
    ],
)
def test_a_node_that_cannot_start_says_why(ros, parameters, words):
    code, said = refusal(**parameters)
    assert code == 2
    assert words in said


def test_bad_ros_arguments_are_an_error_and_no_panic(ros):
    code, said = refusal("-p", "threshold")
    assert code == 2
    assert "threshold" in said


@pytest.mark.parametrize("words", [["policy:=repair"], ["--", "-p", "policy:=repair"]])
def test_a_parameter_without_its_flags_is_refused(words):
    code, said = refusal(*words)
    assert code == 2
    assert "`policy:=repair` needs `--ros-args -p`" in said
