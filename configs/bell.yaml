# The paper's first example: a nearly separable state is driven to a Bell state.
parameters: {J: 0.5, eps: 1e-3}   # usable in every expression below
hamiltonians:
  drift: 2*J*ZZ
  controls: [XY + ZZ, XZ + ZX, YZ + ZY]
measure: concurrence              # what the law raises; no target state is given
gain: 5
initial_state: (1 + eps)*bell00 + bell01   # almost |00>
horizon: 20
frame: interaction                # as in the paper; for other starts use the default, readout
