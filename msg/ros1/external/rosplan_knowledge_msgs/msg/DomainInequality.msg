uint8 GREATER=0
uint8 GREATEREQ=1
uint8 LESS=2
uint8 LESSEQ=3
uint8 EQUALS=4

uint8 comparison_type
ExprComposite LHS
ExprComposite RHS
bool grounded
