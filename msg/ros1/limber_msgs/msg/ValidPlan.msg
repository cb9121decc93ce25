# One valid order of the nodes that are still to happen.
float64 probability
OrderNode[] nodes
uint32[] skipped
