# Warm a UZ battery's cells while there is power to charge them with.
#
# Cold cells cannot be charged. Forced heating stops when the rule stops.
params:
  below: 5°C                      # start heating when the coldest cell is under this
  until_temp: 10°C                # stop heating at this temperature
  min_pv: 500W                    # heat only with this much PV; 0W heats at any time
  delay: {default: 10s, min: 0s}  # how long both conditions must be true before heating starts
let:
  cold: device.cell_temp_min < below
  # A battery that asks for a forced charge cannot wait for the sun.
  worthwhile: device.force_charge || min_pv <= 0W || site.pv_power >= min_pv
rules:
  - name: warm the cells
    each: uzenergy
    when: cold && worthwhile
    for: delay
    # Half of min_pv, so that a thin cloud does not switch the heater.
    until: device.cell_temp_min >= until_temp || not (worthwhile || site.pv_power >= min_pv / 2)
    set:
      device.force_heating: true
