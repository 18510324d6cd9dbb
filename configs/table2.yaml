# Table II: ten spectra, each driven from a random start to its greatest concurrence.
description: >-
  Feedback alone, with the paper's Hamiltonians, a bias and the readout frame.
  The first spectrum is the paper's; the other nine are ours.
hamiltonians:
  drift: ZZ
  controls: [ZX, ZY, YZ, XZ, YY, YX]
measure: concurrence
gain: 50
horizon: 3000
bias: auto
initial_state: {spectrum: [0.4932, 0.3485, 0.1301, 0.0282], basis: random}
sweep:
  over:
    initial_state.spectrum:
      - [0.4932, 0.3485, 0.1301, 0.0282]
      - [0.9, 0.06, 0.03, 0.01]
      - [0.8, 0.1, 0.07, 0.03]
      - [0.7, 0.2, 0.08, 0.02]
      - [0.65, 0.18, 0.13, 0.04]
      - [0.6, 0.3, 0.07, 0.03]
      - [0.6, 0.2, 0.15, 0.05]
      - [0.55, 0.25, 0.15, 0.05]
      - [0.5, 0.4, 0.08, 0.02]
      - [0.45, 0.35, 0.18, 0.02]
