# Figure 4: a generic start ends maximally entangled, but not in a Bell state.
hamiltonians:
  drift: ZZ
  controls: [XY + ZZ, XZ + ZX, YZ + ZY]
gain: 5
frame: interaction
kick: none
initial_state: random_bell_weights
horizon: 10
sweep:
  over:
    measure: [concurrence, entropy, {kind: renyi, alpha: 1.5}]
  trajectories: true
