# The transmon pair again, with fields that pass through a 50 MHz low-pass filter.
parameters:   # in GHz; time is in ns
  detuning: 0.1
  anharmonicity: 0.3
  coupling: 0.01
dims: [3, 3]
hamiltonians:   # in rad/ns, in the frame of the drives
  drift: >-
    2*pi*(detuning*n0 - anharmonicity/2*(n0*(n0 - 1) + n1*(n1 - 1))
    + coupling*(adag0*a1 + h.c.))
  controls:
    x0: (a0 + adag0)/2
    y0: 1j*(adag0 - a0)/2
    x1: (a1 + adag1)/2
    y1: 1j*(adag1 - a1)/2
measure: {kind: concurrence, levels: 2}   # population in the third levels counts against it
initial_state: "|00>"
horizon: 80
max_amplitude: 2*pi*0.03
slot: 1
refine: {bandwidth: 0.05}
