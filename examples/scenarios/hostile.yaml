# As `faulty`, and machines switch off during the run and are seen only through noisy detections.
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
  # A machine stays on for 200 s on average, about twice the length of a plan.
  - rate: 0.005
    for_each: machine
    if:
      (machine_on ?machine): true
    set:
      (machine_on ?machine): false
      (machine_off ?machine): true
sensor_period: 2
sensors:
  machine_on: {false_positive: 0.1, false_negative: 0.1, drift: 0.005}
  machine_off: {false_positive: 0.1, false_negative: 0.1, drift: 0.005}
