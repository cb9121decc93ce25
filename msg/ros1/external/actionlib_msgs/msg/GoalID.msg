time stamp
string id
