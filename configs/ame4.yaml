# The most entangled state of four qubits: mean pair purity 1/3.
hamiltonians:   # a fixed Ising chain, with drives on single sites
  drift: Z0*Z1 + Z1*Z2 + Z2*Z3
  controls: [X0, Y0, X1, Y1, X2, Y2, X3, Y3]
measure: mean_linear_entropy   # over all cuts of 2 sites
gain: 5
initial_state: "|0000>"
horizon: 200
bias: auto
