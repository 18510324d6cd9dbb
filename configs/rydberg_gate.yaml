# An entangling gate on two Rydberg atoms under one laser, in the shortest time, with no target.
# After Jandura and Pupillo, who find 7.61. Level 2 is the Rydberg state; time is in units of 1/Ω.
dims: [3, 3]
hamiltonians:
  drift: 100*|2><2|_0*|2><2|_1   # the blockade
  controls:   # the two quadratures of Ω
    x: (|2><1|_0 + |2><1|_1 + h.c.)/2
    y: (1j*(|2><1|_0 + |2><1|_1) + h.c.)/2
measure: {kind: entangling_power, levels: 2}
horizon: 9   # the longest allowed
max_modulus: [{controls: [x, y], limit: 1}]
slot: 0.15
refine: {shortest: true}
