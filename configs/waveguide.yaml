# Two driven qubits are entangled by decaying into one chiral waveguide.
# After Stannigel, Rabl and Zoller. Time is in units of the lifetime.
dims: [2, 2]
hamiltonians:
  drift: 0.5j*(adag0*a1 - h.c.)
  controls: [X0/2, X1/2]
noise: [{operator: a0 + a1, rate: 1}]
measure: concurrence
initial_state: "|00>"
horizon: 10
max_amplitude: 2
refine: true
