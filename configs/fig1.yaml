# Figures 1 and 2: populations and fields on the way to a Bell state, for three measures.
parameters: {eps: 1e-3}
hamiltonians:
  drift: ZZ
  controls: [XY + ZZ, XZ + ZX, YZ + ZY]
gain: 5
frame: interaction
kick: none
initial_state: (1 + eps)*bell00 + bell01
horizon: 1.5
sweep:
  over:
    measure: [concurrence, entropy, {kind: renyi, alpha: 1.5}]
  trajectories: true
