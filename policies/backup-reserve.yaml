# Keep a reserve in every battery for a power cut, and refill it from the grid.
#
# In a power cut the inverter takes no setpoint, so it can use the reserve.
params:
  reserve: {default: 30%, min: 0%, max: 100%}  # the state of charge to keep
  power: 2kW                                   # the power to refill each storage with; with 0W, only PV refills it
let:
  refills: power != 0W && not (site.on_generator ?? false)
rules:
  - name: keep the reserve
    each: storage
    when: battery.soc <= reserve
    until: battery.soc >= reserve + 2%
    limit:
      inverter.dispatch_power:
        max: 0W

  # A limit and not a set, so that surplus PV may charge faster.
  - name: refill the reserve
    each: storage
    when: refills && battery.soc < reserve - 2%
    until: not refills || battery.soc >= reserve
    limit:
      inverter.dispatch_power:
        max: -abs(power)
