# A slow machine with good qubits.
version: 1
model: beverland         # or gidney-fowler, cultivation
error_rate: 0.01%        # of each physical operation
cycle_time_us: 100       # one round of error correction
reaction_time_us: 200    # measuring, decoding and choosing the next gate
max_qubits: 200000       # the fastest layout that fits is chosen
failure_budget: 1%       # the chance of any logical error in the whole job
# code_distance: 11      # chosen for the job unless it is fixed here
