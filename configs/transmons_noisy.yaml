# The transmon pair with relaxation and dephasing, where no bound is known.
parameters:   # in GHz; time is in ns
  detuning: 0.1
  anharmonicity: 0.3
  coupling: 0.01
dims: [3, 3]
hamiltonians:   # in rad/ns, in the frame of the drives
  drift: >-
    2*pi*(detuning*n0 - anharmonicity/2*(n0*(n0 - 1) + n1*(n1 - 1))
    + coupling*(adag0*a1 + adag1*a0))
  controls:
    x0: (a0 + adag0)/2
    y0: 1j*(adag0 - a0)/2
    x1: (a1 + adag1)/2
    y1: 1j*(adag1 - a1)/2
measure: {kind: concurrence, levels: 2}   # population in the third levels counts against it
initial_state: "|00>"
gain: 0.5
horizon: 60
max_amplitude: 2*pi*0.03
slot: 1
refine: {zero_ends: true, max_iterations: 300}
noise:
  - {site: 0, t1: 30_000, t2: 20_000}
  - {site: 1, t1: 30_000, t2: 20_000}
