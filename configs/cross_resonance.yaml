# A cross-resonance pulse on two transmons, which also holds on the levels that the model cuts away.
# After the Qiskit Dynamics tutorial. Frequencies are in Hz, and time is in seconds.
parameters: {detuning: -110e6, anharmonicity: -320e6, coupling: 2e6, rabi: 110e6}
dims: [4, 4]
hamiltonians:   # in the frame of site 1, at whose frequency site 0 is driven
  drift: >-
    2*pi*(detuning*n0 + anharmonicity/2*sum(n(k)*(n(k) - 1) for k=0..1)
    + coupling*(adag0*a1 + h.c.))
  controls:
    x: 2*pi*rabi*(a0 + h.c.)
    y: 2*pi*rabi*(1j*adag0 + h.c.)
measure: {kind: concurrence, levels: 2}
initial_state: "|+0>"
horizon: 300e-9
max_amplitude: 0.3
slot: 2e-9
refine: true
