# The step's place in the plan, or a timed literal's among the problem's, from 0.
uint32 step
# start, end, instant or timed
string kind
string action
# The earliest time, in seconds.
float64 time
