# Signal surplus PV to a heat pump, through its two SG Ready contacts.
#
# Contact 1 alone blocks the heat pump. Contact 2 alone recommends more heat. Both together force it on.
# With only contact 2 wired, it can only recommend.
params:
  contact_1: {default: optional}                    # the control that closes the first contact, if that is wired
  contact_2: required                               # the control that closes the second contact, such as relay.closed
  power: {default: 1.5kW, min: 0W}                  # recommend more heat at this much surplus
  force_power: {default: 0W, min: 0W}               # force more heat at this much surplus, which may start the electric heater; 0W turns this off
  tolerance: {default: 300W, min: 0W}               # stop when the grid and the batteries supply more than this
  battery_first: {default: 90%, min: 0%, max: 100%} # below this state of charge, charging the batteries has priority
  delay: {default: 5min, min: 0s}                   # how long the surplus must last, or be gone, before the signal changes
  min_on: {default: 20min, min: 0s}                 # the minimum time of a signal for more heat
  min_off: {default: 10min, min: 0s}                # the minimum time between two such signals
  block: false                                      # true while the heat pump must stay off; it may be a point
  max_block: {default: 2h, min: 0s}                 # the maximum time of a block, so that a stuck signal cannot leave the house cold
let:
  # Charging batteries hold the grid at 0 W. Only some export proves that they get all the power they can take.
  margin: min(-site.battery_power, tolerance + 200W)
  batteries: "(site.soc ?? 0%) >= battery_first ? site.battery_power : max(site.battery_power, margin)"
  supply: "(site.on_generator ?? false) ? site.load_power - site.pv_power - site.battery_power : site.grid_power"
  surplus: -supply - batteries
  # Curtailed PV cannot be measured, so the load is tried while the site needs no other power.
  # PV lags a restless load, so a large site imports on average even in full sun. A start goes by the lowest need.
  held_back: site.curtailing && lowest(supply + max(site.battery_power, 0W), 1min) <= tolerance
rules:
  - name: block the heat pump
    when: block
    max_on: max_block
    set: {contact_1: true, contact_2: false}

  - name: order more heat
    when: force_power > 0W && surplus >= force_power
    for: delay
    until: force_power == 0W || surplus < -tolerance
    off_delay: delay
    min_on: min_on
    min_off: min_off
    set: {contact_1: true, contact_2: true}

  - name: recommend more heat
    when: surplus >= power || held_back
    for: delay
    until: surplus < -tolerance
    off_delay: delay
    min_on: min_on
    min_off: min_off
    set: {contact_1: false, contact_2: true}

  - name: leave the heat pump to itself
    set: {contact_1: false, contact_2: false}
