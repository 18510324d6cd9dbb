# An absolutely maximally entangled state of four qutrits: every pair has purity 1/9.
parameters: {N: 4}
dims: [3 for k=1..N]
truncated: []   # these are true qutrits, with no fourth level
hamiltonians:   # a fixed chain, with one- and two-photon drives on single sites
  drift: sum((n(k) - 1)*(n(k + 1) - 1) for k=0..N-2)
  controls:
    x: a(k)^p + h.c. for k=0..N-1 for p=1..2
    y: 1j*adag(k)^p + h.c. for k=0..N-1 for p=1..2
measure: mean_linear_entropy
initial_state: "|0>^N"
horizon: 6
refine: true
