# Written as in PDDL: (machine_on m0)
string fact
# From 0 to 1.
float64 probability
