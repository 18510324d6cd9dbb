"""From a config to a result: single runs, sweeps and exported pulses."""
