EsterelPlanNode[] nodes
EsterelPlanEdge[] edges
