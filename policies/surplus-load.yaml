# Switch on a load, such as a heating element, while there is surplus PV for it.
#
# For a second load, list it again with a name and a longer delay.
params:
  output: required                                  # the control that runs the load while it is true, such as relay.closed
  power: {default: 2kW, min: 0W}                    # what the load draws; it starts at this much surplus
  tolerance: {default: 200W, min: 0W}               # it stops when the grid and the batteries supply more than this
  battery_first: {default: 90%, min: 0%, max: 100%} # below this state of charge, charging the batteries has priority
  delay: {default: 2min, min: 0s}                   # how long the surplus must last before the load starts
  off_delay: {default: 3min, min: 0s}               # how long the surplus must be gone before the load stops
  min_on: {default: 10min, min: 0s}                 # the minimum run time
  min_off: {default: 5min, min: 0s}                 # the minimum time between two runs
  daily_run: {default: 0h, min: 0h, max: 24h}       # run at least this long each day, without surplus if necessary
  by: "22:00"                                       # complete daily_run by this time; the count begins at midnight
  feedback: true                                    # a point that is true while the load really runs; only then does the time count
  off_grid: false                                   # complete daily_run even in a power cut, or on a generator
let:
  # Charging batteries hold the grid at 0 W. Only some export proves that they get all the power they can take.
  margin: min(-site.battery_power, tolerance + 200W)
  batteries: "(site.soc ?? 0%) >= battery_first ? site.battery_power : max(site.battery_power, margin)"
  supply: "(site.on_generator ?? false) ? site.load_power - site.pv_power - site.battery_power : site.grid_power"
  surplus: -supply - batteries
  # Curtailed PV cannot be measured, so the load is tried while the site needs no other power.
  # PV lags a restless load, so a large site imports on average even in full sun. A start goes by the lowest need.
  held_back: site.curtailing && lowest(supply + max(site.battery_power, 0W), 1min) <= tolerance
  missing: daily_run - time_on(running("run the load") && (feedback ?? false), today)
  affordable: off_grid || not ((site.off_grid ?? false) || (site.on_generator ?? false))
  # How much longer the daily run can wait for the sun. A start may take delay and min_off.
  slack: "affordable && missing > 0s && time_until(by) <= time_until('24:00') ? time_until(by) - missing - delay - min_off : 1d"
rules:
  - name: run the load
    when: surplus >= power || held_back || slack <= 0s
    for: delay
    until: surplus < -tolerance && slack > 1min
    off_delay: off_delay
    min_on: min_on
    min_off: min_off
    set:
      output: true

  - name: rest the load
    set:
      output: false
