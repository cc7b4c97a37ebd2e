# Keep the power factor at the grid connection, with the storages' reactive power.
#
# It needs a meter that gives grid_reactive_power, and an inverter that takes reactive_power.
params:
  factor: {default: 0.95, min: 0.5, max: 1}                     # the power factor, cos phi
  hold: {default: at_least, one_of: [at_least, inductive, capacitive]}  # keep at least that factor, or hold exactly that factor on one side
  allowance: {default: 0var, min: 0var}                         # with at_least, the reactive power that is always allowed
  over: {default: 1min, min: 1s}                                # the time over which active power is averaged
let:
  active: mean(abs(site.grid_power), over) / 1W
  reactive: 1var * active * (1 / factor ** 2 - 1) ** 0.5
  on_grid: known(site.grid_power) && not (site.on_generator ?? false)
rules:
  - name: keep the power factor
    when: on_grid && hold == at_least
    limit:
      site.grid_reactive_power:
        min: -max(reactive, allowance)
        max: max(reactive, allowance)

  - name: hold the power factor
    when: on_grid && hold != at_least
    set:
      site.grid_reactive_power: "hold == inductive ? reactive : -reactive"
