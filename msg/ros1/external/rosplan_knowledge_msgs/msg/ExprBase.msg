uint8 CONSTANT=0
uint8 FUNCTION=1
uint8 OPERATOR=2
uint8 SPECIAL=3
uint8 ADD=0
uint8 SUB=1
uint8 MUL=2
uint8 DIV=3
uint8 UMINUS=4
uint8 HASHT=0
uint8 TOTAL_TIME=1
uint8 DURATION=2

uint8 expr_type
float64 constant
DomainFormula function
uint8 op
uint8 special_type
