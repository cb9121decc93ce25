"""A fault in the file stops the start-up, with its line."""

import pytest
from rig import PATIENCE, ros_arguments
from robots import BINDINGS, GOTO, Server, files

FILE = f"""{BINDINGS}\
facts:
  (on m0): {{topic: /m0/on, type: std_msgs/msg/Bool, field: data}}
fluents:
  (battery r0): {{topic: /battery, type: sensor_msgs/msg/BatteryState, field: percentage}}
"""

FAULTS = [
    ("NavigateToPose", "NavigateToPos", 7, "did you mean `nav2_msgs/action/NavigateToPose`?"),
    ("std_srvs/srv/SetBool", "arm_msgs/srv/Grip", 11, "is `arm_msgs` installed"),
    ("std_srvs/srv/SetBool", "std_msgs/msg/Bool", 11, "a type like `package/srv/Name`"),
    ("behavior_tree", "behaviour_tree", 8, "did you mean `behavior_tree`?"),
    ("position", "postion", 2, "no field `postion`; did you mean `position`?"),
    ("x: 1.5", "x: far", 2, "`pose.position.x`: expected float64, found the text `far`"),
    ("  kitchen:", "  kichen:", 2, "unknown object `kichen`; did you mean `kitchen`?"),
    ("  goto:", "  gotto:", 5, "unknown action `gotto`; did you mean `goto`?"),
    ('"{?to.pose}"', '"{?too.pose}"', 8, "unknown parameter `?too`; did you mean `?to`?"),
    ('"{?to.pose}"', '"{?to.poze}"', 8, "has `poze`; did you mean `pose`?"),
    ('"{?to.pose}"', '"{?to.pose"', 8, "has no `}`"),
    ('"{?to.pose}"', "{?to.pose}", 8, "put quotes around `{?to.pose}`"),
    ('"{?to.pose}"', '"{?to}"', 8, "this gives text, but the field is geometry_msgs"),
    ("{?m}/power", "{?m}/power on", 10, "is no ROS name"),
    ("data: true", "data: 1", 12, "expected bool"),
    ("success: success", "success: message", 13, "success needs a bool"),
    ("success: success", "sucess: success", 13, "unknown key `sucess`; did you mean `success`?"),
    ("    request:", "    goal:", 12, "unknown key `goal`"),
    ("    type: std_srvs/srv/SetBool\n", "", 9, "`type` is missing"),
    ("(on m0)", "(on m1)", 15, "did you mean `m0`?"),
    ("field: data", "field: date", 15, "did you mean `data`?"),
    ("field: data", "field: data, above: 1", 15, "this needs a number"),
    ("msg/Bool", "msg/Int32", 15, "a fact needs a bool, a probability, or a comparison"),
    ("/battery", "/m0/on", 17, "the type that this topic has above"),
    ("field: percentage", "field: location", 17, "`location` is string, but this needs a number"),
]


@pytest.mark.parametrize("old, new, line, words", FAULTS)
def test_a_fault_is_named_with_its_line(rig, old, new, line, words):
    assert old in FILE
    parameters = files(rig, GOTO, bindings=FILE.replace(old, new))
    assert rig.spawn("dispatcher_node", *ros_arguments(parameters)).wait(PATIENCE) == 2
    assert words in rig.log
    assert f"bindings.yaml:{line}:" in rig.log


def test_actions_cannot_be_bound_beside_a_knowledge_base(rig):
    parameters = {**files(rig, GOTO), "knowledge_base": f"{rig.space}/knowledge"}
    assert rig.spawn("dispatcher_node", *ros_arguments(parameters)).wait(PATIENCE) == 2
    assert "nobody would write their effects to the knowledge base" in rig.log


def test_encoding_line_ends_tabs_and_the_case_of_pddl_names_change_nothing(rig):
    text = FILE.replace("  ", "\t").replace("\n", "\r\n")
    for word in "objects", "actions", "kitchen", "goto", "?to", "(on m0)", "type":
        text = text.replace(word, word.upper())
    parameters = files(rig, GOTO)
    parameters["bindings_path"].write_text(text, encoding="utf-16", newline="")
    server = Server(rig)
    rig.start(performer=False, wait_timeout=PATIENCE, **parameters)
    rig.dispatch()
    assert server.take().request.behavior_tree == "kitchen in map"
