# A sweep: how often random kets converge, by gain, with and without a bias.
hamiltonians:
  drift: ZZ
  controls: [XY + ZZ, XZ + ZX, YZ + ZY]
measure: concurrence
initial_state: random
horizon: 20
sweep:
  over:
    bias: [none, auto]
    gain: {start: 0.1, stop: 10, count: 7, log: true}
  repeats: 200   # every combination meets the same 200 random states
