Header header
GoalStatus[] status_list
