# Two qubits become maximally entangled with only local drives and a fixed coupling.
hamiltonians:
  drift: Z0*Z1
  controls: {x0: X0, y0: Y0, x1: X1, y1: Y1}
measure: concurrence
gain: 5
initial_state: "|00>"
horizon: 20   # the laboratory state is maximal at this time
bias: auto    # constant fields that remove the law's false equilibria
