# The paper's experiment: people switch machines on while the planner thinks.
duration_noise: 0.1
events:
  - after: planning
    for_each: machine
    first: 3
    probability: 0.5
    set:
      (machine_on ?machine): true
      (machine_off ?machine): false
