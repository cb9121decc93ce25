# For any domain: one of the plan's roads or actions fails for good, and another way exists.
blocked: true
