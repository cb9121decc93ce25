"""Bindings, and a domain or objects that come late."""

from bringup import INSPECT, LIGHT, MOVE_AB, only_2
from plansys2_msgs.msg import ActionExecutionInfo as Info
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

pytestmark = only_2

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def test_a_bound_action_and_performers_share_a_plan(system):
    def switch(request, response):
        response.success = request.data
        return response

    system.node.create_service(SetBool, "b/lamp", switch)
    binding = f'service: "{system.space}/{{?x}}/lamp", type: std_srvs/srv/SetBool'
    text = f"actions:\n  light: {{{binding}, request: {{data: true}}, success: success}}\n"
    system.prompt_performers("light")
    system.start(goal="(and (inspected b))", bindings_path=system.write("bindings.yaml", text))
    run = system.execute(MOVE_AB, LIGHT, INSPECT)
    assert run.outcome == "success"
    assert system.confirmed == [MOVE_AB, INSPECT]
    assert run.step(LIGHT).status == Info.SUCCEEDED
    assert "(lit b)" in system.experts.facts


def test_a_latched_fact_counts_once_the_expert_has_its_object(system):
    system.node.create_publisher(Bool, "attic/dry", LATCHED).publish(Bool(data=True))
    binding = f"topic: {system.space}/attic/dry, type: std_msgs/msg/Bool, field: data"
    bindings = system.write("bindings.yaml", f"facts:\n  (dry attic): {{{binding}}}\n")
    system.prompt_performers()
    system.start(bindings_path=bindings)
    system.wait(lambda: "attic" in system.log)
    system.experts.instances["attic"] = "room"
    assert system.execute("(light attic)").outcome == "success"


def test_a_plan_runs_in_the_domain_of_its_time(system):
    fact = f"(powered): {{topic: {system.space}/power, type: std_msgs/msg/Bool, field: data}}"
    system.prompt_performers()
    system.performer("dim", prompt=True)
    system.start(bindings_path=system.write("bindings.yaml", f"facts:\n  {fact}\n"))
    assert system.execute("(dim b)").refused
    system.experts.domain = system.experts.domain.replace("action light", "action dim")
    assert system.execute("(dim b)").outcome == "success"
    assert "(lit b)" in system.experts.facts
