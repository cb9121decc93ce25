Node[] nodes
