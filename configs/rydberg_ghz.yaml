# A chain of Rydberg atoms is swept into a GHZ state, which only the Fisher information singles out.
# After Omran and others. Frequencies are in MHz, and time is in µs.
parameters: {N: 4, V: 24, edge: 4.5}
hamiltonians:
  drift: >-
    2*pi*(edge*(n(0) + n(N - 1))
    + sum(V/(m - k)^6*n(k)*n(m) for k=0..N-2 for m=k+1..N-1))
  controls:
    rabi: 2*pi*sum(X(k)/2 for k=0..N-1)
    detuning: -2*pi*sum(n(k) for k=0..N-1)
measure: {kind: fisher_information, generator: sum((-1)^k*n(k) for k=0..N-1)}
initial_state: "|0>^N"
horizon: 1.1
min_amplitude: [0, -15]
max_amplitude: [5, 15]
refine: true
