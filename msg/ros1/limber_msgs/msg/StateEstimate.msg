# Replaces the probabilities and values that it names; the rest stay.

# When this was true. An entry older than the last change to its fact is ignored. Zero is now.
time stamp
FactEstimate[] facts
FluentEstimate[] fluents
