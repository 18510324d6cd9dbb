# A gate on two qutrits with the greatest entangling power that there is.
# They have an Ising coupling, and a drive on each of their two transitions.
dims: [3, 3]
hamiltonians:
  drift: Jz0*Jz1
  controls:   # two quadratures for each transition
    - "|1><0|_k + h.c. for k=0..1"
    - "1j*|1><0|_k + h.c. for k=0..1"
    - "|2><1|_k + h.c. for k=0..1"
    - "1j*|2><1|_k + h.c. for k=0..1"
measure: entangling_power
horizon: 8
max_amplitude: 3
refine: true
