"""What people can watch during a run, and read after it."""

import json
import signal
import subprocess

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from limber_msgs.msg import ValidPlans
from rcl_interfaces.msg import Log
from rig import FAILED, FOUND_ON, GOTO_R0, GOTO_R1, LOAD, STEPS, SWITCH_ON, action, limber
from rosplan_dispatch_msgs.msg import EsterelPlan, EsterelPlanEdge, EsterelPlanNode
from std_msgs.msg import String


def test_the_adaptable_plan_and_the_best_orders_are_latched(rig):
    rig.start(valid_plans=3)
    rig.until("ready")
    plans = rig.listen("adaptable_plan", EsterelPlan, latched=True)
    plan = rig.wait(lambda: plans)[-1]
    assert [node.node_id for node in plan.nodes] == list(range(15))
    assert plan.nodes[0].node_type == EsterelPlanNode.PLAN_START
    assert [action(node.action) for node in plan.nodes[1::2]] == STEPS
    kinds = {edge.edge_type for edge in plan.edges}
    assert kinds == {EsterelPlanEdge.START_END_ACTION_EDGE, EsterelPlanEdge.INTERFERENCE_EDGE}
    for edge in plan.edges:
        assert edge.edge_id in plan.nodes[edge.source_ids[0]].edges_out
        assert edge.edge_id in plan.nodes[edge.sink_ids[0]].edges_in

    rig.dispatch()
    rig.expect(GOTO_R0, GOTO_R1)
    rig.estimate(FOUND_ON)
    heard = rig.listen("valid_plans", ValidPlans, latched=True)
    rig.wait(lambda: heard and heard[-1].plans and list(heard[-1].plans[0].skipped) == [2])
    probabilities = [order.probability for order in heard[-1].plans]
    assert len(probabilities) == 3
    assert probabilities[:2] == pytest.approx([0.9, 0.1])
    assert probabilities == sorted(probabilities, reverse=True)
    assert SWITCH_ON not in [node.action for node in heard[-1].plans[0].nodes]


def test_the_plan_graph_shows_each_steps_state(rig):
    def shows(*states):
        def check():
            lines = graphs[-1].data.splitlines() if graphs else []
            return all(any(s in line and word in line for line in lines) for s, word in states)

        rig.wait(check)

    rig.start(display_edge_type=True)
    graphs = rig.listen("plan_graph", String, latched=True)
    rig.estimate(FOUND_ON)
    rig.dispatch()
    first, second = rig.expect(GOTO_R0, GOTO_R1)
    rig.succeed(first)
    shows((GOTO_R0, "done"), (GOTO_R1, "running"), (SWITCH_ON, "skipped"))
    rig.answer(second, FAILED)
    shows((GOTO_R1, "failed"))
    assert "interference" in graphs[-1].data
    subprocess.run(["dot", "-Tsvg", "-o/dev/null"], input=graphs[-1].data, text=True, check=True)


def test_diagnostics_and_rosout_tell_of_a_failure(rig):
    diagnostics = rig.listen("/diagnostics", DiagnosticArray)
    log = rig.listen("/rosout", Log, latched=True)

    def level():
        return diagnostics and diagnostics[-1].status[0].level

    rig.start()
    rig.wait(lambda: level() == DiagnosticStatus.OK)
    rig.on_command = lambda command: rig.answer(command, FAILED)
    assert not rig.achieved(rig.dispatch())
    rig.wait(lambda: level() == DiagnosticStatus.ERROR)
    values = {pair.key: pair.value for pair in diagnostics[-1].status[0].values}
    assert (values["state"], values["failed"]) == ("replan_needed", "2")
    rig.wait(lambda: any(line.level == 30 and GOTO_R0 in line.msg for line in log))
    assert log[-1].name.endswith("rosplan_plan_dispatcher")


def test_a_trace_replays_even_after_a_crash_and_is_never_overwritten(rig):
    for how in signal.SIGKILL, signal.SIGINT:
        rig.start(trace_path="run.jsonl")
        rig.dispatch()
        gotos = rig.expect(GOTO_R0, GOTO_R1)
        rig.estimate(FOUND_ON)
        rig.until_skipped(SWITCH_ON)
        rig.succeed(*gotos)
        (load,) = rig.expect(LOAD)
        rig.wait(lambda: [step.action for step in rig.status.running] == [LOAD])
        rig.stop(how)
    rig.expect_cancelled(load)
    for name, whole in ("run.jsonl", False), ("run-1.jsonl", True):
        trace = rig.folder / name
        assert ("closed" in json.loads(trace.read_text().splitlines()[-1])) == whole
        replay = limber("replay", trace)
        assert replay.returncode == 0, replay
        assert limber("report", trace, "-o", f"{trace}.html").returncode == 0
        assert "switch_on" in (rig.folder / f"{name}.html").read_text()


def test_a_full_disk_gives_one_warning_and_does_not_stop_the_robot(rig):
    rig.start(trace_path="/dev/full")
    rig.succeed_from_now()
    assert rig.achieved(rig.dispatch())
    assert rig.log.count("No space left") == 1
