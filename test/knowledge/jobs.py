"""Goals and plans that change, on either ROS."""

from diagnostic_msgs.msg import KeyValue
from limber_msgs.srv import SetGoal, SetProblem
from swap import PLAN
from system import RUNNING

PROBLEM = (RUNNING / "problem.pddl").read_text()
PLAN_TEXT = (RUNNING / "plan.txt").read_text()
HOME = "(goto r0 m0 wp0)"


class Jobs:
    def test_without_a_knowledge_base_the_services_give_new_jobs(self, system):
        problem = str(RUNNING / "problem.pddl")
        node = system().start(base=False, knowledge_base="/", problem_path=problem).load()
        node.assert_achieves()
        node.send_plan(f"0: {HOME} [9]")
        node.until("ready")
        node.assert_fails("~/set_goal")
        reply = node.call("set_goal", SetGoal, goal="(robot_at r7 wp0)")
        assert not reply.success and "r7" in reply.message
        assert node.call("set_goal", SetGoal, goal="(robot_at r0 wp0)").success
        assert node.verdict() == (True, True)

        node.send_plan(PLAN_TEXT.replace("r1", "r7"))
        node.until(None, "refused a plan", "r7")
        assert not node.call("set_problem", SetProblem, problem=PROBLEM[:-9]).success
        assert node.call("set_problem", SetProblem, problem=PROBLEM.replace("r1", "r7")).success
        assert node.verdict() == (True, True)
        third = [action.replace("r1", "r7") for action in PLAN]
        assert sorted(node.actions.started) == sorted([*PLAN, HOME, *third])

    def test_with_a_knowledge_base_the_services_say_where_the_goal_comes_from(self, system):
        node = system().start().load()
        for reply in (
            node.call("set_goal", SetGoal, goal="(machine_off m0)"),
            node.call("set_problem", SetProblem, problem=PROBLEM),
        ):
            assert not reply.success and node.base.name in reply.message
        node.assert_achieves()

    def test_the_plan_goes_on_after_a_goal_is_added(self, system):
        node = system().start().load()
        arrive = node.actions.hold("goto")
        run = node.dispatch()
        node.until_started("goto", 2)
        node.base.goals.append((("robot_at", "r0", "wp0"), True))
        node.let_it_read()
        arrive.set()
        node.assert_fails("(robot_at r0 wp0)", future=run)
        assert sorted(node.actions.started) == sorted(PLAN)

    def test_a_replan_reaches_a_goal_that_was_added(self, system):
        rest = PLAN_TEXT.splitlines()[2:]
        node = system()
        (node.folder / "answer").write_text("\n".join([*rest, f"34.002: {HOME} [9]\n"]))
        (node.folder / "planner.sh").write_text("cat answer")
        node.start(max_replans=1, planner_command="sh planner.sh DOMAIN PROBLEM").load()
        arrive = node.actions.hold("goto")
        run = node.dispatch()
        node.until_started("goto", 2)
        node.base.goals.append((("robot_at", "r0", "wp0"), True))
        node.wait(lambda: node.statuses[-1].replans and node.statuses[-1].state == "dispatching")
        arrive.set()
        node.assert_achieves(run)
        assert sorted(node.actions.started) == sorted([*PLAN, HOME])

    def test_a_plan_takes_over_while_the_interfaces_write(self, system):
        node = system().start(plans_take_over=True, dispatch_on_arrival=True)
        arrive = node.actions.hold("goto")
        node.until("idle")
        node.send_plan()
        node.until_started("goto", 2)
        node.send_plan(PLAN_TEXT.replace("switch_on r0", "switch_on r1"))
        node.wait(lambda: "start (switch_on r1 m0)" in node.statuses[-1].order)
        arrive.set()
        node.until("goal_achieved")
        node.let_it_read()
        node.until("goal_achieved")
        other = [action.replace("switch_on r0", "switch_on r1") for action in PLAN]
        assert sorted(node.actions.started) == sorted(other)
        assert node.base.goal_holds() and node.actions.unsafe == node.actions.cancels == []

    def test_the_knowledge_base_overrules_a_performer_after_the_run(self, system):
        node = system().start(policy="repair")
        node.base.goals = [(("asked", "r0"), True), (("accepting", "wp0"), False)]
        node.load("0: (ask_unload r0 wp1) [5]")
        node.actions.failing.add("ask_unload")
        denied = "(robot_at r0 wp1)", "(not (accepting wp0))"
        node.actions.excuses = [KeyValue(key="false_fact", value=fact) for fact in denied]
        node.assert_fails()
        assert len(node.actions.started) == 1
        node.assert_achieves()
