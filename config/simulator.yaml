# Every parameter of simulator_node, at its default.
/**:
  ros__parameters:
    domain_path: "" # the PDDL domain; required
    problem_path: "" # the world's first state; required
    scenario: undisturbed # a scenario file, or the name of a built-in one
    seed: 0 # for the scenario's chances
    speed: 10.0 # times real time
    dispatcher: rosplan_plan_dispatcher # the dispatcher's node name
