"""Pulse design by GRAPE: gradient ascent on the entanglement of the final state.

The optimiser's variables reach that figure through a chain, whose links each have a derivative:

    variables → knots → commands → fields on slots → final state → measure

`variables` makes the first step, `waveform` the next two and `objective` the last two. `grape` and
`guided` climb from one start, and `attempts` from several. `search` is the way in: it calls
`simplest` or `shortest`, which work in `rounds`. Those begin from `fresh_starts`, and are checked
by `finer` and `mending`.

| Word | Meaning |
|---|---|
| measure, E | The entanglement measure of the final state. |
| ceiling | A value of E that no state exceeds. |
| target | The most that E can reach from this initial state or, if unknown, the ceiling. |
| gap | target − E, and never a spectral gap. A pulse has converged if it is within `max_gap`. |
| cost, penalty | A cost c_i times its weight w_i is a penalty. GRAPE maximises J = E − Σ w_i c_i. |
| guide | A cost that lyapctl adds to lead the search, and drops at the end. |
| slot | An interval in which the fields are constant. `edges` are the times that bound the slots. |
| knot | A coefficient of the B-spline that a field follows. A field without any has free slots. |
| commands | The values on the slots before any low-pass filter. The fields are those after it. |
| swing | A field's total variation, over half its range. |
| climb | The local optimisation of J from one starting pulse. |
| attempt | A start, the climb from it, and any checks of the result. |
| round | Several attempts with the same number of knots. |
| finer model | The model with more levels, shorter slots or more members, to check a pulse on. |
| mending | Changing what is optimised, after a pulse has failed on a finer model. |
| ladder | A site, such as an oscillator, whose levels the model cuts off. |
| member | One of the systems of an ensemble, all of which get the same pulse. |
| resolution | How many times an ensemble has been given more members; 0 at first. |
| spread, s(H) | The standard deviation of an operator's eigenvalues. |
| modulated | H = O₀ + Σ f_k(u, t) O_k depends on the time, or is not linear in the fields u. |

A `Problem` holds a batch: the first axis of its arrays runs over the points of a parameter sweep. A
design has one point, hence the `[0]` in `goal.target[0]`. In an array over the Hamiltonians, the
next index is 0 for the drift, and 1 onwards for the controls.
"""
