time stamp
# The most probable first.
ValidPlan[] plans
