"""Job after job, while the node is killed at random points and started again on its journal.

LIMBER_KILLS sets how many kills, and LIMBER_SEED the draws. The timing differs from run to run.
"""

import itertools
import os
import random
import threading
import time
from collections import Counter

from limber_msgs.msg import StateEstimate, Status
from limber_msgs.srv import SetProblem
from rig import ACKNOWLEDGED, SUCCEEDED, action, limber, ros_arguments
from rosplan_dispatch_msgs.srv import DispatchService
from std_msgs.msg import String

KILLS = int(os.environ.get("LIMBER_KILLS", "8"))
SEED = int(os.environ.get("LIMBER_SEED", "1"))
ROBOTS, STOPS = ["r0", "r1", "r2"], 3
# The longest that one node may take to get anywhere.
PATIENCE = 120.0

DOMAIN = """
(define (domain rounds)
  (:requirements :typing :durative-actions)
  (:types robot place)
  (:predicates (at ?r - robot ?p - place) (idle ?r - robot) (served ?r - robot ?p - place))
  (:durative-action drive
    :parameters (?r - robot ?from ?to - place)
    :duration (= ?duration 0.3)
    :condition (and (at start (at ?r ?from)) (at start (idle ?r)))
    :effect (and (at start (not (at ?r ?from))) (at start (not (idle ?r)))
                 (at end (at ?r ?to)) (at end (idle ?r))))
  (:durative-action serve
    :parameters (?r - robot ?p - place)
    :duration (= ?duration 0.3)
    :condition (and (over all (at ?r ?p)) (at start (idle ?r)))
    :effect (and (at start (not (idle ?r))) (at end (idle ?r)) (at end (served ?r ?p)))))
"""


class Job:
    """Each robot drives from place to place, and serves each. No two jobs share a place."""

    def __init__(self, number):
        places = [f"p{number}-{stop}" for stop in range(STOPS + 1)]
        self.goal = [f"(served {robot} {place})" for robot in ROBOTS for place in places[1:]]
        first = [fact for r in ROBOTS for fact in (f"(at {r} {places[0]})", f"(idle {r})")]
        facts = [*self.goal, *(f"(at {robot} {place})" for robot in ROBOTS for place in places)]
        self.state = dict.fromkeys(facts, False) | dict.fromkeys(first, True)
        self.problem = f"""(define (problem job) (:domain rounds)
            (:objects {" ".join(ROBOTS)} - robot {" ".join(places)} - place)
            (:init {" ".join(first)}) (:goal (and {" ".join(self.goal)})))"""
        self.plan = "".join(
            f"{stop}.0: (drive {robot} {a} {b}) [0.3]\n{stop}.5: (serve {robot} {b}) [0.3]\n"
            for stop, (a, b) in enumerate(itertools.pairwise(places))
            for robot in ROBOTS
        )

    @property
    def is_done(self):
        return all(self.state[fact] for fact in self.goal)


class Site:
    """The robots and their estimator, which go on whether or not a node listens."""

    def __init__(self, rig):
        self.rig, self.random = rig, random.Random(SEED)
        self.lock = threading.Lock()
        self.job, self.jobs_done = Job(0), 0
        self.unsafe, self.node, self.fuse = [], None, None
        rig.on_command = self.begin
        rig.join()
        rig.publisher("state_estimates", StateEstimate, subscribers=0)
        rig.publisher("planner_output", String, subscribers=0)
        self.estimator = rig.node.create_timer(0.1, self.estimate)

    def estimate(self):
        with self.lock:
            self.rig.estimate(self.job.state, at=time.time())

    def begin(self, command):
        robot, *places = (pair.value for pair in command.parameters)
        idle, here = f"(idle {robot})", f"(at {robot} {places[0]})"
        is_drive = command.name == "drive"
        with self.lock:
            if not (self.job.state.get(here) and self.job.state[idle]):
                self.unsafe.append(action(command))
            self.job.state |= {idle: False, here: not is_drive}
        self.rig.answer(command, ACKNOWLEDGED)
        result = f"(at {robot} {places[1]})" if is_drive else f"(served {robot} {places[0]})"
        # Some outlast a restart.
        seconds = self.random.choice([0.02, 0.1, 0.3, 0.3, 3.0]) * self.random.uniform(0.5, 1.5)
        threading.Timer(seconds, self.end, (command, idle, result)).start()
        self.burn()

    def end(self, command, *facts):
        with self.lock:
            self.job.state |= dict.fromkeys(facts, True)
            self.rig.answer(command, SUCCEEDED)
        self.burn()

    def burn(self):
        """Something has happened that the node reacts to, or has just done."""
        fuse = self.fuse
        if fuse and next(fuse["events"]) == 0:
            threading.Timer(fuse["delay"], fuse["node"].kill).start()


class Operator:
    """Gives the jobs. It knows only the status, and the state of the site."""

    def __init__(self, rig, site):
        self.rig, self.site = rig, site
        self.statuses = rig.listen("status", Status, latched=True)
        services = {"set_problem": SetProblem, "dispatch_plan": DispatchService}
        self.clients = {
            kind: rig.node.create_client(kind, f"{rig.name}/{name}")
            for name, kind in services.items()
        }

    def work(self, node, since, resumes, is_last):
        """Until the node has died, or the last job is done."""
        limit = time.monotonic() + PATIENCE

        def holds_soon(condition, seconds):
            end = time.monotonic() + seconds
            while node.poll() is None and not condition() and time.monotonic() < end:
                time.sleep(0.005)
            return node.poll() is None and condition()

        def state():
            statuses = self.statuses[-1:]
            is_own = statuses and statuses[0].stamp.sec + statuses[0].stamp.nanosec / 1e9 > since
            return statuses[0].state if is_own else None

        def call(kind, **fields):
            self.site.burn()
            return self.clients[kind].call_async(kind.Request(**fields))

        while node.poll() is None:
            assert time.monotonic() < limit, self.rig.status
            site, now = self.site, state()
            if now == "goal_achieved" and site.job.is_done:
                site.jobs_done += 1
                if is_last:
                    return
                with site.lock:
                    site.job = Job(site.jobs_done)
                limit = time.monotonic() + PATIENCE
            elif now == "interrupted":
                if not resumes or "nothing starts by itself" in self.statuses[-1].reason:
                    call(DispatchService)
                holds_soon(lambda: state() != "interrupted", 3)
            elif now in ("idle", "ready", "goal_achieved"):
                # A call to a node that has only just started may be lost.
                if holds_soon(call(SetProblem, problem=site.job.problem).done, 2):
                    self.rig.send_plan(site.job.plan)
                    if holds_soon(lambda: state() == "ready", 2):
                        call(DispatchService)
                        holds_soon(lambda: state() != "ready", 10)
            else:
                assert now in (None, "dispatching", "held"), self.rig.status
                time.sleep(0.005)


def test_no_action_twice_no_id_twice_and_every_goal_reached(rig):
    site, draws = Site(rig), random.Random(-SEED)
    operator = Operator(rig, site)
    parameters = {
        "domain_path": rig.write("domain.pddl", DOMAIN),
        "problem_path": rig.write("problem.pddl", Job(0).problem),
        "journal_path": "journal",
        "trace_path": "traces/",
        # So the estimates cannot keep a node that has forgotten a step from sending it again.
        "never_skip": ["drive", "serve"],
        "resource_types": ["robot"],
        # After many kills, DDS can take several seconds to connect the estimator.
        "silence_timeout": 25,
        "cancel_timeout": 0.5,
        "cancel_singly": True,
    }
    for life in range(KILLS + 1):
        resumes, since = draws.random() < 0.7, time.time()
        arguments = ros_arguments({**parameters, "resume_at_startup": resumes})
        node = rig.spawn("dispatcher_node", *arguments)
        events, delay = draws.randint(0, 14), 10 ** draws.uniform(-4, -1.3)
        if life == KILLS:
            site.fuse = None
        elif draws.random() < 0.15:
            site.fuse = None
            threading.Timer(draws.uniform(0, 1.5), node.kill).start()
        else:
            site.fuse = {"node": node, "events": itertools.count(-events), "delay": delay}
        operator.work(node, since, resumes, is_last=life == KILLS)
        assert node.poll() == (None if life == KILLS else -9)
    site.estimator.cancel()
    rig.dispatcher = node

    commands = [command for command in rig.commands if command.name != "cancel_action"]
    counts = Counter([*map(action, commands), *(command.action_id for command in commands)])
    assert [each for each, count in counts.items() if count > 1] == []
    assert site.unsafe == []
    traces = [path for path in (rig.folder / "traces").iterdir() if path.stat().st_size]
    for trace in draws.sample(traces, min(len(traces), 8)):
        replayed = limber("replay", trace)
        assert replayed.returncode == 0, replayed.stdout + replayed.stderr
    assert len(commands) == site.jobs_done * len(ROBOTS) * STOPS * 2
    words = "was interrupted", "succeeded, as the state shows", "never began", "may lack"
    seen = ", ".join(f"{rig.log.count(each)} times `{each}`" for each in words)
    print(f"{KILLS} kills, {site.jobs_done} jobs, {len(commands)} actions; {seen}")
