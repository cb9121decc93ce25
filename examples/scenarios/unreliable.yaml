# For any domain: durations vary, and one action in twenty fails.
duration_noise: 0.1
failure_probability: 0.05
