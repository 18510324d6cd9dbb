# An absolutely maximally entangled state of five qubits: every pair has purity 1/4.
hamiltonians:   # a fixed Ising chain, with drives on single sites
  drift: Z0*Z1 + Z1*Z2 + Z2*Z3 + Z3*Z4
  controls: [X0, Y0, X1, Y1, X2, Y2, X3, Y3, X4, Y4]
measure: mean_linear_entropy   # over all cuts of 2 sites
gain: 5
initial_state: "|00000>"
horizon: 400
bias: auto
