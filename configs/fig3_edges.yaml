# Figure 3's edges and corners, which random starts never hit.
hamiltonians:
  drift: ZZ
  controls: [XY + ZZ, XZ + ZX, YZ + ZY]
measure: concurrence
gain: 5
frame: interaction
kick: none
horizon: 20
sweep:
  over:
    initial_state:
      - sqrt(1 - s)*bell00 + sqrt(s)*bell01
      - sqrt(1 - s)*bell00 + sqrt(s)*bell10
      - sqrt(1 - s)*bell00 + sqrt(s)*bell11
      - sqrt(1 - s)*bell01 + sqrt(s)*bell10
      - sqrt(1 - s)*bell01 + sqrt(s)*bell11
      - sqrt(1 - s)*bell10 + sqrt(s)*bell11
    parameters.s: {start: 0, stop: 1, count: 60}
