time stamp

# idle, ready, dispatching, paused, held, blocked, replanning or interrupted; after a run
# goal_achieved, replan_needed, budget_spent, cancelled or aborted.
string state
# The reason for the last decision or refusal.
string reason

# Q, the probability that the chosen order reaches the goal; 0 while none is chosen.
float64 probability
# False where the search budget ran out, so that a better order may exist.
bool proven
# The nodes of the chosen order that are still to happen.
string[] order

Step[] running
Step[] skipped
Step[] failed
uint32 steps_done
uint32 steps_total
uint32 replans
# A plan arrived during this run, and is kept for the next.
bool plan_waiting
