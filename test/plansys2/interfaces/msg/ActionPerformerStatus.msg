int8 NOT_READY=0
int8 READY=1
int8 RUNNING=2
int8 FAILURE=4

builtin_interfaces/Time status_stamp
int8 state
string action
string[] specialized_arguments
string node_name
