# As `helped`, and one action in twenty fails.
duration_noise: 0.1
failure_probability: 0.05
events:
  - after: planning
    for_each: machine
    first: 3
    probability: 0.5
    set:
      (machine_on ?machine): true
      (machine_off ?machine): false
