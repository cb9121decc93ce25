# Written as in PDDL: (machine_on m0)
string fact
bool detected
