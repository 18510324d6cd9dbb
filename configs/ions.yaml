# Two trapped ions are entangled through a warm motional mode, whatever the mode then does.
# After Mølmer and Sørensen. Time is in µs.
parameters: {detuning: 2*pi*0.01}
dims: [2, 2, 12]
hamiltonians:
  drift: -detuning*n2
  controls:   # the two quadratures of a spin-dependent force
    x: (X0 + X1)*(a2 + h.c.)/2
    y: (X0 + X1)*(1j*adag2 + h.c.)/2
measure: {kind: concurrence, sites: [0, 1]}   # the mode is traced out
initial_state: {product: ["|0>", "|0>", {thermal: 0.1}]}
horizon: 100
max_modulus: [{controls: [x, y], limit: 0.6*detuning}]
refine: true
