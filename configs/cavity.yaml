# Two qubits share an excitation through a cavity, by tuning their frequencies alone.
# After the QuTiP lecture on cavity-qubit gates. Frequencies are in GHz, and time is in ns.
dims: [2, 2, 3]
hamiltonians:   # in the cavity's frame
  drift: 2*pi*(-2*n0 - 3*n1 + 0.01*(adag2*a0 + h.c.) + 0.0125*(adag2*a1 + h.c.))
  controls: {d0: 2*pi*n0, d1: 2*pi*n1}
measure: {kind: concurrence, sites: [0, 1]}   # the cavity is traced out
initial_state: "|100>"
horizon: 100
max_amplitude: 3.5
refine: true
