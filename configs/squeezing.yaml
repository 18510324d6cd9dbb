# Fifty atoms, as one spin of j = 25, are squeezed by twisting and turning. After Pichler and others.
# Twisting alone gives 9.8 dB at best. The ceiling is out of any state's reach, so the run stalls.
dims: [51]
hamiltonians:
  drift: Jz0^2
  controls:
    x: Jx0
measure: spin_squeezing
initial_state: {product: [{spin: [pi/2, 0]}]}   # the coherent state along x
horizon: 0.1
max_amplitude: 100
refine: true
