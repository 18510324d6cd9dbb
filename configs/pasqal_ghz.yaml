# Four atoms on Pulser's AnalogDevice are put in a GHZ state, (|0101> + |1010>)/√2.
# `lyapctl export runs/pasqal_ghz.h5 -o sequence.json` then writes the Pulser sequence.
device: analog
atoms: {chain: 4, spacing: 5}  # µm
measure: {kind: fisher_information, generator: sum((-1)^k*n(k) for k=0..3)}
horizon: 1.6 us
max_gap: 1.6e-4  # of a ceiling of 16
