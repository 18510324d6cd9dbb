# The most entangled state of four qubits: mean pair purity 1/3.
parameters: {N: 4}
hamiltonians:   # a fixed Ising chain, with drives on single sites
  drift: sum(Z(k)*Z(k + 1) for k=0..N-2)
  controls: {x: X(k) for k=0..N-1, y: Y(k) for k=0..N-1}
measure: mean_linear_entropy   # over all cuts of half the sites
initial_state: "|0>^N"
horizon: 2.5
refine: true
