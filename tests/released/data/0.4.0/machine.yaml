version: 1
model: yoked
error_rate: 0.01%
cycle_time_us: 100
reaction_time_us: 200
max_qubits: 200000
failure_budget: 1%
