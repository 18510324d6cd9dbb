# Figure 5: three starts with one spectrum, with a bias and under the paper's own law.
hamiltonians:
  drift: ZZ
  controls: [ZX, ZY, YZ, XZ, YY, YX]
measure: concurrence
gain: 5
frame: interaction
initial_state: {spectrum: [0.4932, 0.3485, 0.1301, 0.0282]}
horizon: 300
samples: 3001
sweep:
  over:
    bias: [auto, none]
    initial_state.basis: [mems, random, computational]   # maximal, generic and separable
  trajectories: true
