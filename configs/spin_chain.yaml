# The two ends of a Heisenberg chain are entangled by a field on one end.
# After Wang, Bayat, Schirmer and Bose.
parameters: {N: 4}
hamiltonians:
  drift: sum(X(k)*X(k + 1) + Y(k)*Y(k + 1) + Z(k)*Z(k + 1) for k=0..N-2)
  controls: {B: Z0}
measure: {kind: concurrence, sites: [0, N - 1]}
initial_state: ground
horizon: 8
max_amplitude: 5
refine: true
