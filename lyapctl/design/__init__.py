"""Pulse design by GRAPE: gradient ascent on the measure of the final state.

The optimiser's variables reach the figure through a chain, whose links each have a derivative:

    variables → knots → commands → fields on slots → final state → figure

`variables` makes the first step, `waveform` the next two and `objective` the last two. `grape`
climbs from one start, and `attempts` from several. `search` is the way in: it calls `simplest` or
`shortest`, which work in `rounds`, and those are checked by `finer` and `mending`.
"""
