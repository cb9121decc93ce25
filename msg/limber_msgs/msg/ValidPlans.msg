builtin_interfaces/Time stamp
# The most probable first.
ValidPlan[] plans
