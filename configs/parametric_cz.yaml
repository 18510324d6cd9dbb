# A gate between two transmons, through a coupler (site 2) whose flux carries a tone.
# After C3's tunable coupler. The search finds the tone's envelope A, and its frequency f.
time_unit: ns
dims: [3, 3, 3]
parameters:
  alpha: [286 MHz, 310 MHz, 235 MHz]  # the anharmonicities
  flux: 0.23                          # at rest, in flux quanta
hamiltonians:
  fields: [A, f]
  # In the frame of transmon 1, at 5.089 GHz.
  total: >-
    2*pi*(1.1 GHz*n0 - sum(alpha[k]*n(k)*(n(k) - 1)/2 for k=0..2)
    + (142 MHz*adag0*a2 + 116 MHz*adag1*a2 + h.c.)
    + (8.335 GHz*(cos(pi*(flux + A*cos(2*pi*f*t)))^2 + 0.36^2*sin(pi*(flux + A*cos(2*pi*f*t)))^2)^0.25
    - 235 MHz - 5.089 GHz)*n2)
basis: dressed  # the qubits are the eigenstates at rest
measure: {kind: entangling_power, sites: [0, 1], levels: 2}
horizon: 100 ns
max_gap: 1e-4
min_amplitude: {A: 0, f: 800 MHz}
max_amplitude: {A: 0.12, f: 850 MHz}
refine: {zero_ends: [A], knots: {f: 1}}  # one knot makes f a constant
