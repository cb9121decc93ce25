# Yes-or-no readings, which the dispatcher's sensor model turns into probabilities.

# When they were taken. Zero is now.
time stamp
Detection[] detections
