uint8 AND=1
uint8 OR=2
uint8 NOT=3
uint8 PREDICATE=5
uint8 FUNCTION=6
uint8 EXPRESSION=7
uint8 NUMBER=9

uint8 node_type
uint8 expression_type
uint8 modifier_type
uint32 node_id
uint32[] children
string name
Param[] parameters
float64 value
bool negate
