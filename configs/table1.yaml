# Table I: which Bell state each nearly separable start ends in.
description: The paper's law, from eight starts that are each close to a basis state.
parameters: {eps: 1e-3}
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
      - (1 + eps)*bell00 + bell01
      - bell00 + (1 + eps)*bell01
      - (1 + eps)*bell00 - bell01
      - bell00 - (1 + eps)*bell01
      - (1 + eps)*bell10 + bell11
      - bell10 + (1 + eps)*bell11
      - (1 + eps)*bell10 - bell11
      - bell10 - (1 + eps)*bell11
