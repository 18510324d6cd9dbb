# Table III, second kind: false equilibria of the paper's law, just short of the maximum.
description: >-
  The rows of table3_paper_law are where the paper's law stops on the paper's spectrum.
  They break the pattern because they are not maxima, as their gaps show.
hamiltonians:
  drift: ZZ
  controls: [ZX, ZY, YZ, XZ, YY, YX]
measure: concurrence
gain: 5
frame: interaction
kick: none
horizon: 10_000
initial_state: {spectrum: [0.4932, 0.3485, 0.1301, 0.0282]}
sweep: {repeats: 4}
