# The step's place in the plan, from 0.
uint32 step
string action
# Why it was skipped or failed, or how far a running step has come.
string reason
