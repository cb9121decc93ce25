# For any domain: one of the plan's moves fails, and leaves the robot at another place.
displaced: true
