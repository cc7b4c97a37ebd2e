# Charge a car with surplus PV, and keep the batteries from discharging into it.
#
# List it above self-consumption. It does not switch between one and three phases.
params:
  current: required                                 # the charger's control for its current, such as wallbox.current_limit
  charger_power: required                           # what the charger draws now, such as wallbox.power
  other_chargers: 0W                                # what all other chargers draw now, such as wallbox2.power
  enable: {default: optional}                       # a control that enables the charger, for a charger that cannot pause at 0 A
  phases: {default: 3, one_of: [1, 2, 3]}           # the number of phases that the car charges on
  voltage: {default: 230V, min: 100V, max: 400V}    # the voltage of one phase
  min_current: {default: 6A, min: 0A}               # the minimum current that a car accepts
  max_current: {default: 16A, min: 0A}              # the maximum current of the charger and its cable
  off_current: {default: 0A, min: 0A}               # the current in a pause; with enable, give the charger's minimum
  battery_first: {default: 90%, min: 0%, max: 100%} # below this state of charge, charging the batteries has priority
  delay: {default: 1min, min: 0s}                   # how long the surplus must last before charging starts
  off_delay: {default: 3min, min: 0s}               # how long the surplus must be gone before charging stops; until then the car gets min_current
  min_off: {default: 5min, min: 0s}                 # the minimum pause
let:
  batteries: "(site.soc ?? 0%) >= battery_first ? site.battery_power : max(site.battery_power, 0W)"
  # Charging batteries hold the grid at 0 W. Only some export proves that they get all the power they can take.
  share: "(site.soc ?? 0%) < battery_first && site.battery_power < -100W ? 0.9 : 1"
  supply: "(site.on_generator ?? false) ? site.load_power - site.pv_power - site.battery_power : site.grid_power"
  # A car takes seconds to follow, and the meters are not read at one moment.
  surplus: mean(share * (charger_power - supply - batteries), 30s)
  measured: surplus / (phases * voltage)
  # Curtailed PV cannot be measured, so the car tries a step more while the site needs no other power.
  # PV lags a restless load, so a large site imports on average even in full sun. A start goes by the lowest need.
  other_power: supply + max(site.battery_power, 0W)
  needed: "(charging ?? false) ? mean(other_power, 30s) : lowest(other_power, 45s)"
  held_back: site.curtailing && needed <= phases * voltage * 0.5A
  available: "held_back ? max(measured + 1.6A, min_current) : measured"
  # A charger that stops answering is assumed to continue as before, for at most 12 hours.
  charging: (charger_power > 100W) ?? (since(charger_power > 100W) < min(since(charger_power <= 100W), 12h))
rules:
  - name: keep the batteries out of the car
    when: charging
    limit:
      site.dispatch_power:
        max: max(site.load_power - charger_power - other_chargers - site.pv_power, 0W)

  - name: charge the car with the surplus
    when: available >= min_current
    for: delay
    off_delay: off_delay
    min_off: min_off
    set:
      current: clamp(floor(available), min_current, max_current)
      enable: true

  - name: pause the charger
    set:
      current: off_current
      enable: false
