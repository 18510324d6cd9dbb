# A ring of twelve atoms on QuEra's Aquila is swept into a GHZ state. After Omran and others.
# `lyapctl export runs/aquila_ring.h5 -o program.json` then writes the Braket program.
device: aquila
atoms: {ring: 12, spacing: 8.1}  # µm
measure: {kind: fisher_information, generator: sum((-1)^k*n(k) for k=0..11)}
horizon: 3 us
max_gap: 0.144  # a thousandth of the ceiling
