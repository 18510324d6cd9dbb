# A random mixed state is driven to the most entangled state with its spectrum.
hamiltonians:
  drift: ZZ
  controls: [ZX, ZY, YZ, XZ, YY, YX]
measure: concurrence
gain: 50
initial_state:
  spectrum: [0.4932, 0.3485, 0.1301, 0.0282]   # the best concurrence is 0.16483
horizon: 1000
samples: 10_001
bias: auto   # constant fields that remove the law's false equilibria; try none
