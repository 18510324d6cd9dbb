# An absolutely maximally entangled state of six qubits: every triple has purity 1/8.
hamiltonians:   # a fixed Ising chain, with drives on single sites
  drift: Z0*Z1 + Z1*Z2 + Z2*Z3 + Z3*Z4 + Z4*Z5
  controls: [X0, Y0, X1, Y1, X2, Y2, X3, Y3, X4, Y4, X5, Y5]
measure: mean_linear_entropy   # over all cuts of 3 sites
gain: 0.2
initial_state: "|000000>"
horizon: 20
bias: auto
slot: 0.25
refine: true   # feedback alone gets near; refinement finishes
