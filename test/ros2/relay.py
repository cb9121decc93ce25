"""Plans of any length and shape: each step passes a message from one station to another."""

DOMAIN = """
(define (domain relay)
  (:requirements :typing :durative-actions)
  (:types station)
  (:predicates (reached ?s - station) (passed ?from ?to - station))
  (:durative-action pass
    :parameters (?from ?to - station)
    :duration (= ?duration 1)
    :condition (at start (reached ?from))
    :effect (and (at end (reached ?to)) (at end (passed ?from ?to)))))
"""


def write(folder, links):
    """The node's parameters for a plan that passes over each link, starting from station 0."""
    reached, plan = {0: 0.0}, []
    for source, target in links:
        plan.append(f"{reached[source]:.3f}: (pass s{source} s{target}) [1.000]\n")
        reached.setdefault(target, reached[source] + 1.001)
    stations = " ".join(f"s{station}" for station in reached)
    goal = " ".join(f"(passed s{source} s{target})" for source, target in links)
    problem = f"""(define (problem p) (:domain relay) (:objects {stations} - station)
        (:init (reached s0)) (:goal (and {goal})))"""
    texts = {"domain": DOMAIN, "problem": problem, "plan": "".join(plan)}
    for name, text in texts.items():
        (folder / f"relay.{name}").write_text(text)
    return {f"{name}_path": folder / f"relay.{name}" for name in texts}


def chain(folder, steps):
    """Each step needs the one before it."""
    return write(folder, [(step, step + 1) for step in range(steps)])


def fan(folder, steps):
    """No step needs another."""
    return write(folder, [(0, step + 1) for step in range(steps)])
