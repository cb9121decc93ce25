"""The hub and its traps."""

import time

from bringup import LIGHT, MOVE_AB, MOVE_BC, only_2, only_3
from performers import BrokenPerformer, Message, PythonPerformer, SlowPerformer
from plansys2_msgs.msg import ActionExecutionInfo as Info
from rig import CHANCE

MOVE_DC = "(move r2 d c)"


def test_the_first_responder_is_confirmed_and_the_others_are_freed(system):
    first, second = system.performer("move", "first"), system.performer("move", "second")
    late = system.performer("move", "late", kind=SlowPerformer)
    system.start()
    run = system.execute(MOVE_AB)
    system.complete(first, MOVE_AB)
    assert run.outcome == "success"
    assert system.hub.sent(Message.REQUEST)[0].node_id == "executor"

    # Even after the run, a performer that gets no answer would stay deaf for ever.
    late.deliver()
    system.wait(lambda: not late.committed and not second.committed)
    assert system.hub.names(Message.CONFIRM) == ["first"]


def test_a_response_after_a_cancel_is_rejected(system):
    move = system.performer("move", kind=SlowPerformer)
    system.start()
    run = system.execute(MOVE_AB)
    system.wait(lambda: move.committed)
    run.cancel()
    assert run.outcome == "cancelled"
    move.deliver()
    system.wait(lambda: not move.committed)
    assert move.started == []
    system.wait(lambda: system.experts.places("r1") == ["a"])


def test_two_performers_of_one_action_share_parallel_steps(system):
    """Both answer the first REQUEST, and so neither hears the second."""
    one, other = system.performer("move", "one"), system.performer("move", "other")
    system.start()
    run = system.execute((0, MOVE_AB, 5), (0, MOVE_DC, 5))
    system.wait(lambda: one.active and other.active)
    assert sorted(one.started + other.started) == [MOVE_AB, MOVE_DC]
    one.finish()
    other.finish()
    assert run.outcome == "success"


def test_specialized_performers_get_their_own_steps(system):
    for_r2 = system.performer("move", "for_r2", ["r2", "", ""])
    for_r1 = system.performer("move", "for_r1", ["r1"])
    system.start()
    run = system.execute((0, MOVE_AB, 5), (0, MOVE_DC, 5), MOVE_BC)
    system.running(for_r2, MOVE_DC)
    system.complete(for_r1, MOVE_AB)
    for_r2.finish()
    system.complete(for_r1, MOVE_BC)
    assert run.outcome == "success"


def test_a_busy_performer_is_waited_for_beyond_the_timeout(system):
    move = system.performer("move")
    system.start(wait_timeout=2, silence_timeout=2)
    run = system.execute((0, MOVE_AB, 5), (0, MOVE_DC, 5))
    system.wait(lambda: move.active)
    time.sleep(3)
    assert not run.future.done()
    move.finish()
    system.wait(lambda: move.active)
    move.finish()
    assert run.outcome == "success"
    assert sorted(move.started) == [MOVE_AB, MOVE_DC]


def test_a_freed_performer_is_asked_at_once(system):
    """On the repeat of each second, these steps would take 29 s."""
    rooms = [f"room{number}" for number in range(30)]
    system.experts.instances.update(dict.fromkeys(rooms, "room"))
    system.experts.facts |= {f"(dry {room})" for room in rooms}
    light = system.performer("light", prompt=True)
    system.start()
    run = system.execute(*((0, f"(light {room})", 5) for room in rooms))
    system.wait(lambda: light.started)
    system.wait(lambda: len(light.started) == len(rooms), patience=20)
    assert run.outcome == "success"
    assert len(set(light.started)) == len(light.started)


def test_the_request_repeats_until_a_performer_comes(system):
    system.start()
    run = system.execute(MOVE_AB)
    system.wait(lambda: len(system.hub.sent(Message.REQUEST)) >= 2)
    assert run.progress(MOVE_AB).status == Info.NOT_EXECUTED
    system.complete(system.performer("move"), MOVE_AB)
    assert run.outcome == "success"


def test_without_a_performer_the_run_fails_and_names_the_step(system):
    system.prompt_performers("move")
    system.start(wait_timeout=2)
    run = system.execute(MOVE_AB)
    assert run.outcome == "failure"
    assert "move" in run.reason
    assert "performer" in run.reason + run.step(MOVE_AB).message_status
    assert system.experts.places("r1") == ["a"]


def test_an_action_without_parameters_is_its_own_argument(system):
    system.prompt_performers()
    system.start(goal="(and (rung))")
    assert system.execute("(ring)").outcome == "success"
    assert system.confirmed == ["(ring ring)"]
    assert "(rung)" in system.experts.facts


def test_names_keep_their_letter_case(system):
    system.experts.instances["R2D2"] = "robot"
    system.experts.facts.add("(robot_at R2D2 a)")
    system.experts.values["(battery R2D2)"] = 50.0
    move = system.performer("move", specialized=["R2D2", "", ""])
    system.start()
    run = system.execute("(move R2D2 a b)")
    system.complete(move, "(move R2D2 a b)")
    assert run.outcome == "success"
    assert system.experts.places("R2D2") == ["b"]
    assert system.experts.values["(battery R2D2)"] == 40


def test_only_the_confirmed_performer_can_finish_a_step(system):
    move, stranger = system.performer("move"), system.performer("move", "stranger", ["r2"])
    system.start()
    run = system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)
    stranger.send(Message.FINISH, ["r1", "a", "b"], success=True)
    move.send(Message.FINISH, ["r1", "b", "c"], success=True)
    move.send(99, [])
    system.confirms_no_more(MOVE_AB)
    assert system.experts.places("r1") == []

    move.finish()
    move.send(Message.FINISH, ["r1", "a", "b"], success=True)
    system.complete(move, MOVE_BC)
    assert run.outcome == "success"
    assert system.experts.values["(distance)"] == 2


def test_the_same_action_may_come_twice(system):
    steps = MOVE_AB, "(move r1 b a)", MOVE_AB
    system.prompt_performers()
    system.start()
    run = system.execute(*steps)
    assert run.outcome == "success"
    assert system.confirmed == list(steps)
    assert [info.status for info in run.result.action_execution_status] == [Info.SUCCEEDED] * 4


def test_a_dead_performer_fails_its_step_and_a_quiet_one_does_not(system):
    move, light = system.performer("move"), system.performer("light")
    system.start()
    run = system.execute((0, MOVE_AB, 60), (0, LIGHT, 60))
    system.running(move, MOVE_AB)
    system.running(light, LIGHT)
    move.fall_silent()
    system.wait(lambda: run.future.done() or run.progress(MOVE_AB).status == Info.FAILED)
    light.finish()
    assert run.outcome == "failure"
    assert move.name in run.step(MOVE_AB).message_status
    assert run.step(LIGHT).status == Info.SUCCEEDED
    assert system.experts.places("r1") == []


def test_a_performer_that_only_blocked_has_its_success_written(system):
    """It has one thread, so it gives no status while its work blocks."""
    move = system.performer("move")
    system.start(performer_timeout=2)
    run = system.execute((0, MOVE_AB, 60))
    system.running(move, MOVE_AB)
    move.fall_silent()
    assert run.outcome == "failure"
    move.finish()
    system.wait(lambda: system.experts.places("r1") == ["b"])


def test_a_performer_that_fails_to_activate_fails_its_step(system):
    system.performer("move", kind=BrokenPerformer)
    system.start()
    run = system.execute((0, MOVE_AB, 60))
    assert run.outcome == "failure"
    assert run.step(MOVE_AB).status == Info.FAILED


def test_a_performer_that_was_left_committed_is_freed(system):
    move = system.performer("move", prompt=True)
    move.committed = True
    system.start()
    assert system.execute(MOVE_AB).outcome == "success"
    assert move.started == [MOVE_AB]


@only_2
def test_a_performer_that_crashes_on_a_cancel_is_replaced(system):
    move = system.performer("move", kind=PythonPerformer)
    system.start()
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    run.cancel()
    assert run.outcome == "cancelled"
    system.wait(lambda: not move.alive)

    system.change(add=["(robot_at r1 a)"])
    system.performer("move", prompt=True)
    assert system.execute(MOVE_AB).outcome == "success"


@only_3
def test_a_failed_activation_is_requested_again(system):
    """Any other failure may have moved the robot, even at completion 0."""
    move = system.performer("move")
    system.start()
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    move.finish(False, "Activation failed for performer move_node", completion=0.0)
    system.running(move, MOVE_AB)
    move.finish(False, "wheel stuck", completion=0.0)
    assert run.outcome == "failure"
    assert move.started == [MOVE_AB] * 2


def test_a_step_that_overruns_is_cancelled(system):
    move = system.performer("move")
    system.start(overrun_timeout=1, overrun_fraction=0)
    run = system.execute((0, MOVE_AB, 5))
    assert run.outcome == "failure"
    time.sleep(CHANCE)
    assert system.hub.names(Message.CANCEL) == [move.name]
