# Every parameter of dispatcher_node, at its default. Copy this file, edit it, and start with
#   ros2 launch limber dispatcher.launch.py params_file:=FILE
# Parameters are read at start-up only. Times are in seconds. A line that begins with `#:` shows a
# default that depends on other parameters.
#
# Most trials need only the files, policy, max_replans, never_skip and never_repeat.
/**:
  ros__parameters:
    # ---- Files. A relative path starts from the folder that the node runs in.
    domain_path: "" # the PDDL domain; required
    problem_path: "" # the first state and the goal; required without knowledge_base
    plan_path: "" # a plan to load at start-up
    also_plan_paths: [] # other plans for the same problem, to switch to when one is better
    bindings_path: "" # ROS 2 actions, services and topics that stand for actions, facts and fluents
    belief_path: "" # first probabilities and values, and the chances that effects take place
    sensor_model_path: "" # error rates for ~/observations; see examples/trial/sensors.yaml
    trace_path: "" # a file or folder to record in; an earlier trace is never overwritten
    journal_path: "" # a folder in which the node keeps what it needs after a crash

    # ---- Topics. A relative name is private to the node. An empty plan topic is off.
    plan_topic: /rosplan_parsing_interface/complete_plan # plans, as EsterelPlan
    complete_plan_topic: ~/complete_plan # plans, as CompletePlan
    planner_topic: ~/planner_output # raw planner output, as std_msgs/String
    action_dispatch_topic: ~/action_dispatch # commands to the performers
    action_feedback_topic: ~/action_feedback # what the performers report
    plan_graph_topic: ~/plan_graph # the plan with the state of each step, as DOT
    best_effort_estimates: false # true also hears estimators that use the sensor-data QoS

    # ---- Starting a run
    dispatch_on_arrival: false # start a plan from a topic without a call of ~/dispatch_plan
    dispatch_at_startup: false # start the plan in plan_path, also after every restart without a journal
    resume_at_startup: false # go on unasked with a run that the journal shows was interrupted
    plans_take_over: false # a plan that arrives during a run replaces the plan of that run
    min_performers: 1 # subscribers that the dispatch topic needs before a command is sent
    wait_for_estimates: false # start no run before an estimate or observation has come
    wait_timeout: 10.0 # how long a run waits for performers, an estimate or the first /clock
    use_sim_time: false # follow /clock

    # ---- Choosing an order
    policy: reorder # what to do when the world differs: replan, reorder or repair
    model: conditioned # how Q is computed: conditioned, or the paper's independent
    overlap: planned # which steps may run together: planned, any or never
    resource_types: [] # under planned, only objects of these types count; empty means all
    threshold: 0.0 # a step's conditions must be more probable than this
    goal_level: 0.5 # the goal counts as achieved from this probability
    partial_goals: false # go on with the parts of the goal that can still be reached
    exclusive_facts: true # evidence for a fact counts against the facts that it excludes
    min_probability: 0.0 # the lowest Q worth dispatching
    budget: 10000000 # the work that one search may do; about 50 ms
    never_skip: [] # actions that must be done, as names or ground: [switch_on, "(goto r0 wp1 m0)"]
    never_repeat: [] # actions that no retry or later plan may send again
    max_attempts: 3 # how often repair may dispatch one step, and the failures that bar an action

    # ---- Performers
    #: undo_failed: true # believe a failed step's start effects undone; false with knowledge_base
    undo_cancelled: false # believe a cancelled step's start effects undone
    cancel_singly: false # true if performers can stop one action while others go on
    cancel_timeout: 2.0 # how long a cancelled action gets to stop, or to report its result
    declared_case: false # spell names as the PDDL does, instead of in lower case
    latency: 0.1 # what message delays may add to a step without closing a time window

    # ---- Time-outs, counted from a step's expected end. 0 turns one off.
    silence_timeout: 30.0 # how long past its end a step with no feedback at all may be
    #: overrun_timeout: 300.0 # how long past its end any step may be
    #: overrun_fraction: 4.0 # adds this many times the step's duration to overrun_timeout
    timeout_actions: false # ROSPlan's: sets overrun_timeout to 2.0, and overrun_fraction
    action_timeout_fraction: 0.0 # ROSPlan's: overrun_fraction under timeout_actions

    # ---- Replanning
    max_replans: 0 # for each run; at 0, ~/dispatch_plan returns and the caller replans
    planner_command: "" # with DOMAIN and PROBLEM in it; empty asks POPF, LPG-td and Kairos in turn
    planner_timeout: 60.0 # the time limit for each call of the planner
    planner_seed: 1 # stands for SEED in the command
    planner_plans: 1 # up to 8; the plans after the first become alternatives
    replan_while_running: true # false waits for the running steps before it asks the planner

    # ---- A ROSPlan knowledge base as the source of state
    knowledge_base: "" # its node name, such as rosplan_knowledge_base
    knowledge_poll_period: 0.25 # how often the knowledge base is read
    knowledge_timeout: 5.0 # how long each call of the knowledge base may take
    knowledge_max_age: 2.0 # nothing is dispatched on an older state
    knowledge_settle: 3.0 # how long a successful step's effects may take to appear
    knowledge_patience: 30.0 # how long a run waits for a knowledge base in trouble

    # ---- Watching
    valid_plans: 5 # how many orders ~/valid_plans holds; 0 turns it off
    display_edge_type: false # label the edges of the plan graph
