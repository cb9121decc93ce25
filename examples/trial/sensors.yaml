# For sensor_model_path: how each predicate's detections err, and how its facts change unseen.
machine_on:
  false_positive: 0.1 # the chance of a yes when the fact is false
  false_negative: 0.1 # the chance of a no when it is true
  drift: 0.005 # how often it flips by itself, per second
machine_off: {false_positive: 0.1, false_negative: 0.1, drift: 0.005}
