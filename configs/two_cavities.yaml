# Two cavities that never meet are entangled through one qubit, which shifts them both.
# After Wang and others. Frequencies are in MHz, and time is in µs.
dims: [8, 8, 2]   # the real cavities have more levels, and the design is checked on more
hamiltonians:
  drift: -2*pi*(0.71*n0 + 1.41*n1)*n2
  controls:
    x: 2*pi*(a(k) + h.c.) for k=0..1
    y: 2*pi*(1j*adag(k) + h.c.) for k=0..1
    qubit_x: 2*pi*X2/2
    qubit_y: 2*pi*Y2/2
measure: {kind: concurrence, sites: [0, 1], levels: 2}
initial_state: "|000>"
horizon: 2
max_amplitude: {x: 2, y: 2, qubit_x: 10, qubit_y: 10}
max_gap: 1e-3
refine: true
