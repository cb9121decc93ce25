uint8 INSTANCE=0
uint8 FACT=1
uint8 FUNCTION=2
uint8 EXPRESSION=3
uint8 INEQUALITY=4

uint8 AP_ASSIGN=0
uint8 AP_INCREASE=1
uint8 AP_DECREASE=2
uint8 AP_SCALE_UP=3
uint8 AP_SCALE_DOWN=4
uint8 AP_ASSIGN_CTS=5

uint8 knowledge_type
builtin_interfaces/Time initial_time
bool is_negative
string instance_type
string instance_name
string attribute_name
diagnostic_msgs/KeyValue[] values
float64 function_value
uint8 assign_op
string optimization
ExprComposite expr
DomainInequality ineq
