string name
diagnostic_msgs/KeyValue[] typed_parameters
