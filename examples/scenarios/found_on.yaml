# For examples/running: the machine turns out to be on already, and the robots are 90% sure of it.
events:
  - at: 0
    set: {(machine_on m0): true, (machine_off m0): false}
    estimates: {(machine_on m0): 0.9, (machine_off m0): 0.1}
