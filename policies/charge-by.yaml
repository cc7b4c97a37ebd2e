# Reach a state of charge by a time of day, in the cheapest hours before it.
#
# It needs a `tariff`. While prices are unknown, it charges as late as it can.
params:
  soc: {default: 80%, min: 0%, max: 100%}     # the state of charge to reach
  by: "07:00"                                 # the deadline, in site time
  power: 3kW                                  # the charging power of each storage
  within: {default: 12h, min: 1h, max: 22h}   # begin at most this long before the deadline
  margin: {default: 10%, min: 0%, max: 100%}  # extra time, for a battery that charges slowly when it is nearly full
let:
  target: min(soc, storage.max_soc)
  missing: battery.capacity * (target - battery.soc) / 100
  # A BMS limit that drops for a moment must not start the charge in the expensive hours.
  allowed: min(storage.max_power ?? abs(power), highest(battery.max_charge_power, 5min) ?? abs(power))
  rate: min(abs(power), max(allowed, 1W)) * storage.efficiency / 100
  needed: missing / rate * (100% + margin) / 100
  cheap_time: cheap_time_until(by) ?? time_until(by)
  # cheap_time grows only when the price rises. Until then the charge continues, which saves the margin for its end.
  dearer: cheap_time > lowest(cheap_time, 1h)
  due: power != 0W && time_until(by) <= within && not (site.on_generator ?? false)
rules:
  # It charges now only if the later hours at this price or less are not enough.
  # The margin of a very small charge is too short, so it gets 5 more minutes.
  - name: charge for the deadline
    each: storage
    when: due && battery.soc < target && (needed >= cheap_time || needed + 5min >= time_until(by))
    until: not due || battery.soc >= target || (dearer && needed + 15min < cheap_time)
    limit:
      inverter.dispatch_power:
        max: -abs(power)

  - name: keep the charge until the deadline
    each: storage
    when: running("charge for the deadline")
    until: not due
    max_on: within  # the deadline may pass while the daemon is down
    limit:
      inverter.dispatch_power:
        max: 0W
