ExprBase[] tokens
