# Six spins under one-axis twisting are steered to a state that is good for metrology.
# After Kitagawa and Ueda. With no drive, the Fisher information reaches 21.37 in this time.
parameters: {N: 6}
hamiltonians:
  drift: sum(Z(k)/2 for k=0..N-1)^2
  controls:
    x: sum(X(k)/2 for k=0..N-1)
    y: sum(Y(k)/2 for k=0..N-1)
measure: fisher_information   # about the best axis: N if coherent, N^2 for GHZ
initial_state: "|+>^N"
horizon: 1
max_amplitude: 10
refine: true
