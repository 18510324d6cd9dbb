# A CZ gate between two spins in silicon, after Xue and others.
# The barrier voltage v sets the exchange. No gate is named: the search climbs the entangling
# power, and finds CZ by itself.
time_unit: us
hamiltonians:
  fields: [v]
  total: 2*pi*(103 MHz*(Z0 - Z1) + 58.8 kHz*exp(24.2*v)*(XX + YY + ZZ - 1))/4
measure: entangling_power
horizon: 100 ns
min_amplitude: 0
max_amplitude: 0.25
refine: {zero_ends: true}
