# One of the plan's roads or actions fails for good, where static conditions allow another way.
blocked: true
