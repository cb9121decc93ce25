# Written as in PDDL: (distance wp0 m0)
string fluent
float64 value
