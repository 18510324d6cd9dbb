# Table III, first kind: true maxima whose tilde decomposition is not unique.
description: >-
  The rows of table3 are true maxima. Their spectrum, which is ours, has λ₃ = √(λ₂λ₄), so the
  decomposition is not unique and need not follow the pattern of Table II.
hamiltonians:
  drift: ZZ
  controls: [ZX, ZY, YZ, XZ, YY, YX]
measure: concurrence
gain: 50
horizon: 3000
bias: auto
initial_state: {spectrum: [0.65, 0.2, 0.1, 0.05]}
sweep: {repeats: 4}
