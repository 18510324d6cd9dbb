# One fixed pulse, played on transmons whose detuning and coupling are off.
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
pulse: transmons_pulse.csv   # exported from a run of transmons.yaml
max_gap: 1e-2                # here, "converged" means a concurrence above 0.99
sweep:
  over:
    parameters.coupling: {start: 0.009, stop: 0.011, count: 21}
    parameters.detuning: {start: 0.09, stop: 0.11, count: 21}
