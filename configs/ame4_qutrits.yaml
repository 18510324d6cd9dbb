# An absolutely maximally entangled state of four qutrits: every pair has purity 1/9.
dims: [3, 3, 3, 3]
hamiltonians:   # a fixed chain, with one- and two-photon drives on single sites
  drift: (n0 - 1)*(n1 - 1) + (n1 - 1)*(n2 - 1) + (n2 - 1)*(n3 - 1)
  controls:
    - a0 + adag0
    - 1j*(adag0 - a0)
    - a0^2 + adag0^2
    - 1j*(adag0^2 - a0^2)
    - a1 + adag1
    - 1j*(adag1 - a1)
    - a1^2 + adag1^2
    - 1j*(adag1^2 - a1^2)
    - a2 + adag2
    - 1j*(adag2 - a2)
    - a2^2 + adag2^2
    - 1j*(adag2^2 - a2^2)
    - a3 + adag3
    - 1j*(adag3 - a3)
    - a3^2 + adag3^2
    - 1j*(adag3^2 - a3^2)
measure: mean_linear_entropy
gain: 5
initial_state: "|0000>"
horizon: 400
bias: auto
