# Supply reactive power while the grid's voltage is low, and absorb it while the voltage is high.
#
# It needs an inverter that takes reactive_power, and a storage with a max_power. Take the curve
# from your grid operator. It does not replace a certified function in the inverter.
params:
  voltage: site.grid_voltage_l1                     # the voltage to follow
  nominal: {default: 230V, min: 1V}                 # the nominal voltage
  deadband: {default: 3%, min: 0%, max: 20%}        # no reactive power within this distance from nominal
  ramp: {default: 4%, min: 0.1%, max: 20%}          # reactive power reaches its maximum this far beyond the deadband
  share: {default: 44%, min: 0%, max: 100%}         # the maximum reactive power, as a share of each storage's max_power
  over: {default: 10s, min: 1s}                     # the time over which the voltage is averaged
let:
  # A voltage far below nominal is a power cut, and must not count in the mean.
  live: voltage > nominal / 2
  high: "100% * (mean(live ? voltage : nominal, over) / nominal - 1)"
  part: clamp((-high - deadband) / ramp, 0, 1) - clamp((high - deadband) / ramp, 0, 1)
rules:
  - name: support the voltage
    each: storage
    when: live && not (site.on_generator ?? false)
    set:
      inverter.reactive_power: 1var * part * (storage.max_power / 1W) * (share / 100%)
