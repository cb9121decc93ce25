"""A node that is killed and takes up its journal, on either ROS."""

from swap import PLAN
from system import RUNNING

# The drives of the running example, made short: a result is not inferred before it is due.
QUICK = (RUNNING / "problem.pddl").read_text().replace(" 14)", " 1)").replace(" 9)", " 1)")
QUICK_PLAN = (
    (RUNNING / "plan.txt").read_text().replace("[14.000]", "[1]").replace("[ 9.000]", "[1]")
)


def killed_while_driving(system, folder, **parameters):
    """The system, what lets the robots arrive, and what starts the next node."""
    (folder / "quick.pddl").write_text(QUICK)
    node = system(problem=folder / "quick.pddl")
    arrive = node.actions.hold("goto")
    node.start(journal_path=str(folder / "journal"), resume_at_startup=True, **parameters)
    node.load(QUICK_PLAN).dispatch()
    node.until_started("goto", 2)
    node.process.kill()
    node.process.wait()
    return node, arrive, lambda: node.launch(node.process.args)


def assert_ends_well(node):
    node.until("goal_achieved")
    assert sorted(node.actions.started) == sorted(PLAN)
    assert len({command.action_id for command in node.actions.commands}) == len(PLAN)
    assert node.base.goal_holds()
    assert (node.actions.unsafe, node.actions.cancels) == ([], [])


class Restarts:
    def test_the_knowledge_base_settles_the_results_that_were_missed(self, system, tmp_path):
        node, arrive, restart = killed_while_driving(system, tmp_path)
        arrive.set()
        node.wait(lambda: len(node.actions.ended) == 2)
        restart()
        assert_ends_well(node)

    def test_running_actions_are_heard_out_while_the_knowledge_base_is_slow_to_come(
        self, system, tmp_path
    ):
        node, arrive, restart = killed_while_driving(system, tmp_path)
        node.base.stop()
        restart()
        node.until("interrupted")
        node.base.start()
        node.until("dispatching")
        node.let_it_read()
        assert len(node.actions.started) == 2
        arrive.set()
        assert_ends_well(node)

    def test_without_a_knowledge_base_the_journal_has_the_state(self, system, tmp_path):
        problem = str(tmp_path / "quick.pddl")
        node, arrive, restart = killed_while_driving(
            system, tmp_path, base=False, knowledge_base="/", problem_path=problem
        )
        restart()
        node.until("dispatching")
        arrive.set()
        assert_ends_well(node)
