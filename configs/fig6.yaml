# Figure 6: two multipartite measures, from |000> and from a random start.
hamiltonians:   # the two-qubit Hamiltonians, on both neighbouring pairs
  drift: ZZI + IZZ
  controls: [XYI + ZZI, XZI + ZXI, YZI + ZYI, IXY + IZZ, IXZ + IZX, IYZ + IZY]
gain: 5
frame: interaction
horizon: 20
sweep:
  over:
    measure: [generalized_concurrence, gme_concurrence]
    initial_state: ["|000>", random]   # the paper's law needs the kick to leave |000>
  trajectories: true
