# One pulse entangles the two spins of chloroform all across a probe whose field is uneven.
# Time is in seconds, and fields are in rad/s.
parameters: {J: 219, s: 1}   # the coupling in Hz, and the probe's local strength
hamiltonians:
  drift: pi*J/2*ZZ
  controls: {x: s*X(k)/2 for k=0..1, y: s*Y(k)/2 for k=0..1}
measure: concurrence   # of the mixture over the ensemble
initial_state: "|00>"
horizon: 2.5e-3
max_amplitude: 40_000
slot: 2.5e-5
ensemble: {over: {parameters.s: {start: 0.8, stop: 1.2, count: 9}}}
refine: true
