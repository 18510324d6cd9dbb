# Figure 3: where starts from the tetrahedron of Bell weights end.
hamiltonians:
  drift: ZZ
  controls: [XY + ZZ, XZ + ZX, YZ + ZY]
measure: concurrence
gain: 5
frame: interaction
kick: none
initial_state: random_bell_weights   # uniform on the simplex, with real, positive amplitudes
horizon: 20
sweep: {repeats: 20_000}
