string name
string type
string[] sub_types
