# Three qubits go from |000> to a state as entangled as GHZ.
hamiltonians:   # the two-qubit Hamiltonians, on both neighbouring pairs
  drift: ZZI + IZZ
  controls: [XYI + ZZI, XZI + ZXI, YZI + ZYI, IXY + IZZ, IXZ + IZX, IYZ + IZY]
measure: generalized_concurrence   # or gme_concurrence
gain: 5
initial_state: "|000>"   # the law is silent at a product state, so a small kick starts it
horizon: 50
bias: auto
